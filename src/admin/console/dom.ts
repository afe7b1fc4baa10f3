// Builds the page from nodes. A string always becomes a text node, so nothing from a device can become markup.

export type Child = Node | string | number | false | undefined;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> | string = '',
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  Object.assign(made, typeof properties === 'string' ? { className: properties } : properties);
  fill(made, ...children);
  return made;
}

export function fill(parent: Element, ...children: Child[]): void {
  const shown = children.filter((child) => child !== undefined && child !== false);
  parent.replaceChildren(...shown.map((child) => (typeof child === 'number' ? child.toLocaleString('en') : child)));
}

export type Tone = 'good' | 'warn' | 'bad' | 'accent' | 'quiet';

export const badge = (tone: Tone, text: string): HTMLElement => element('span', `badge ${tone}`, text);

export const notice = (tone: Tone, text: string): HTMLElement =>
  element('p', { className: `notice ${tone}`, role: tone === 'bad' ? 'alert' : 'status' }, text);

export const card = (...children: Child[]): HTMLElement => element('section', 'card', ...children);

export function time(iso: string, precise = false): HTMLElement {
  const local = new Date(Date.parse(iso) - new Date(iso).getTimezoneOffset() * 60_000).toISOString();
  return element('time', { dateTime: iso, title: iso }, local.replace('T', ' ').slice(0, precise ? 23 : 19));
}

export function traceLink(query: string): HTMLElement {
  return element('a', { href: `#/messages?q=${encodeURIComponent(query)}` }, query);
}

/** A heading that starts with `#` belongs to a column of numbers. */
export function table(headings: string[], rows: Child[][]): HTMLElement {
  const align = (column: number): string => (headings[column]?.startsWith('#') ? 'number' : '');
  const head = headings.map((heading, column) => element('th', align(column), heading.replace(/^#/, '')));
  const body = rows.map((row) => element('tr', '', ...row.map((cell, column) => element('td', align(column), cell))));
  return element('table', '', element('thead', '', element('tr', '', ...head)), element('tbody', '', ...body));
}

export function form(className: string, submit: () => void, ...children: Child[]): HTMLElement {
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    submit();
  };
  return element('form', { className, onsubmit }, ...children);
}
