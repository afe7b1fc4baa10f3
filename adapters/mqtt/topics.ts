// Topic templates: from an address to its topics, and from a topic back to the device and what it means.

export const inboundKinds = ['up', 'to', 'reply', 'presence'] as const;
export type InboundKind = (typeof inboundKinds)[number];
export type TopicKind = InboundKind | 'down';

/** A kind that is absent or `off` is not used. */
export type Templates = { down: string } & Partial<Record<InboundKind, string>>;

export interface InboundTopic {
  kind: InboundKind;
  address: string;
  /** The levels that stood for `{type}` and `{to}`, still escaped. */
  type?: string;
  to?: string;
}

/** Percent-encodes what would split a level, make it a wildcard or a system topic, or make a broker refuse it. */
export function escapeLevel(text: string): string {
  return text.replace(/^\$|[%/+#\p{Noncharacter_Code_Point}]/gu, encodeURIComponent);
}

export function unescapeLevel(level: string): string | undefined {
  try {
    return decodeURIComponent(level);
  } catch {
    return undefined;
  }
}

/** Only the one spelling counts, or a broker's user `%61` could speak as the device `a`. */
function addressIn(level: string): string | undefined {
  const address = unescapeLevel(level);
  return address && escapeLevel(address) === level && !/\p{Cc}/u.test(address) ? address : undefined;
}

const isPlaceholder = (level: string): boolean => level.startsWith('{');

function filterLevels(template: string): string[] {
  return template.split('/').map((level) => (isPlaceholder(level) ? '+' : level));
}

/** Whether some topic matches both filters. A topic is a filter without wildcards. */
function overlap(one: string[], other: string[]): boolean {
  for (let index = 0; index < Math.max(one.length, other.length); index++) {
    const [left, right] = [one[index], other[index]];
    if (left === '#' || right === '#') return true;
    if (left === undefined || right === undefined) return false;
    if (left !== right && left !== '+' && right !== '+') return false;
  }
  return true;
}

const mostLevels = 16;

/** What is wrong with a template, if anything. */
export function templateProblem(kind: TopicKind, template: string): string | undefined {
  const levels = template.split('/');
  const needed = kind === 'to' ? ['{address}', '{to}'] : ['{address}'];
  const allowed = kind === 'to' ? [...needed, '{type}'] : needed;
  if (template.startsWith('$')) return 'topics that start with $ belong to the broker';
  if (levels.length > mostLevels) return `must have at most ${mostLevels} levels`;
  for (const [index, level] of levels.entries()) {
    if (/[{}]/.test(level)) {
      if (!allowed.includes(level)) return `${level} is not a placeholder; each of ${allowed.join(', ')} fills a level`;
      if (levels.indexOf(level) !== index) return `must hold ${level} only once`;
    } else if (/[+#]/.test(level)) {
      if (kind === 'down') return 'is published to, so it cannot hold + or #';
      if (level !== '+' && !(level === '#' && index === levels.length - 1))
        return '+ must fill a level, and # the last level';
    }
  }
  const missing = needed.find((placeholder) => !levels.includes(placeholder));
  return missing && `must hold ${missing}`;
}

function inUse<Kind extends TopicKind>(templates: Templates, kinds: readonly Kind[]): [Kind, string][] {
  return kinds.flatMap((kind): [Kind, string][] => {
    const template = templates[kind];
    return template === undefined || template === 'off' ? [] : [[kind, template]];
  });
}

/** Two kinds whose templates could both match one topic. */
export function ambiguousKinds(templates: Templates): [TopicKind, TopicKind] | undefined {
  const used = inUse(templates, ['down', ...inboundKinds]);
  for (const [index, [kind, template]] of used.entries()) {
    const earlier = used.slice(0, index).find(([, other]) => overlap(filterLevels(template), filterLevels(other)));
    if (earlier) return [kind, earlier[0]];
  }
  return undefined;
}

export class Topics {
  private readonly downLevels: string[];
  private readonly inbound: { kind: InboundKind; levels: string[]; filter: string[] }[];

  constructor(templates: Templates) {
    this.downLevels = templates.down.split('/');
    this.inbound = inUse(templates, inboundKinds).map(([kind, template]) => ({
      kind,
      levels: template.split('/'),
      filter: filterLevels(template),
    }));
  }

  down(address: string): string {
    return this.downLevels.map((level) => (isPlaceholder(level) ? escapeLevel(address) : level)).join('/');
  }

  /** What to subscribe to in order to hear every device. */
  filters(): { kind: InboundKind; filter: string }[] {
    return this.inbound.map(({ kind, filter }) => ({ kind, filter: filter.join('/') }));
  }

  /** Whether a filter takes in this device's downlinks, and nobody else's. */
  isOwnFilter(address: string, filter: string): boolean {
    const levels = filter.split('/');
    const position = this.downLevels.indexOf('{address}');
    if (levels[position] !== escapeLevel(address) || levels.slice(0, -1).includes('#')) return false;
    return overlap(levels, this.down(address).split('/'));
  }

  read(topic: string): InboundTopic | undefined {
    const given = topic.split('/');
    if (/[+#]/.test(topic)) return undefined;
    const match = this.inbound.find(({ filter }) => overlap(filter, given));
    if (!match) return undefined;
    const valueOf = (placeholder: string): string | undefined => given[match.levels.indexOf(placeholder)];
    const address = addressIn(valueOf('{address}') ?? '');
    return address === undefined
      ? undefined
      : { kind: match.kind, address, type: valueOf('{type}'), to: valueOf('{to}') };
  }
}
