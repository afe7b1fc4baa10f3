// A line chart of the last seconds, in SVG.

import { card, element, type Tone } from './dom.ts';

export interface Series {
  label: string;
  tone: Tone;
  /** One for each second, oldest first. Undefined where there is nothing to tell. */
  values: (number | undefined)[];
}

const [width, height, left, top, bottom] = [360, 150, 38, 8, 130];

function shape(tag: string, attributes: Record<string, string | number>, text = ''): SVGElement {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/** The next of 2, 4, 10, 20, 40 and so on, whose half is a whole number too. */
function roundedUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return ([2, 4, 10].find((factor) => factor * power >= value) ?? 10) * power;
}

function curves({ tone, values }: Series, highest: number): SVGElement[] {
  const points = values.flatMap((value, index) => {
    const x = (left + (index / (values.length - 1)) * (width - left)).toFixed(1);
    return value === undefined ? [] : [{ x, y: (bottom - (value / highest) * (bottom - top)).toFixed(1) }];
  });
  const [first, last] = [points[0], points.at(-1)];
  if (!first || !last) return [];
  const line = `M${first.x},${first.y}${points.map(({ x, y }) => `L${x},${y}`).join('')}`;
  return [
    shape('path', { class: `area ${tone}`, d: `${line}V${bottom}H${first.x}Z` }),
    shape('path', { class: `curve ${tone}`, d: line }),
  ];
}

export function chart(title: string, all: Series[]): HTMLElement {
  const highest = roundedUp(Math.max(...all.flatMap(({ values }) => values.map((value) => value ?? 0))));
  const svg = shape('svg', { viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': title });
  for (const share of [0, 0.5, 1]) {
    const y = bottom - share * (bottom - top);
    const label = (share * highest).toLocaleString('en', { notation: 'compact' });
    svg.append(
      shape('line', { x1: left, x2: width, y1: y, y2: y }),
      shape('text', { x: left - 6, y: y + 3, 'text-anchor': 'end' }, label),
    );
  }
  svg.append(
    shape('text', { x: left, y: height - 4 }, `${all[0]?.values.length ?? 0} s ago`),
    shape('text', { x: width, y: height - 4, 'text-anchor': 'end' }, 'now'),
    ...all.flatMap((series) => curves(series, highest)),
  );
  const legend = all.map(({ label, tone }) => element('span', `legend ${tone}`, `● ${label}`));
  return card(element('div', 'row spread', element('h2', '', title), element('div', 'row', ...legend)), svg);
}
