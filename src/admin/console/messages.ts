// Where is my message: the timelines of one message id, or of a device's latest messages.

import type { MessageView } from '../views.ts';
import { api } from './api.ts';
import { badge, card, type Child, element, form, notice, time, type Tone, traceLink } from './dom.ts';
import type { Page } from './page.ts';

const tones: Record<MessageView['state'], Tone> = {
  queued: 'accent',
  submitted: 'accent',
  held: 'warn',
  delivered: 'good',
  failed: 'bad',
  expired: 'bad',
};

function timeline(page: Page, message: MessageView): HTMLElement {
  const { id, kind, state, originator, recipient, payload, report, failureCause, waitingBecause, history } = message;
  const cancel = (): Promise<string> => api('POST', `/messages/${id}/cancel`).then(() => 'The message is cancelled.');
  const title = element('h2', '', `${kind}: ${originator.addr} → ${recipient.addr}`);
  const events = history.map(({ at, event, detail }) =>
    element('li', '', time(at, true), element('strong', '', event), element('span', '', detail)),
  );
  return card(
    element(
      'div',
      'row spread',
      element('div', 'row', badge(tones[state], state), title),
      element(
        'div',
        'row',
        traceLink(message.msgId),
        (state === 'queued' || state === 'held') && page.button('Cancel', cancel),
      ),
    ),
    failureCause !== undefined && notice('bad', failureCause),
    waitingBecause !== undefined && notice('warn', `Waiting: ${waitingBecause}`),
    report !== undefined && element('p', 'quiet', `It says: ${report}`),
    payload !== undefined && element('pre', '', payload),
    element('ol', 'timeline', ...events),
  );
}

export function messages(page: Page): Child[] {
  const q = page.parameters.get('q') ?? '';
  const search = element('input', {
    type: 'search',
    value: q,
    required: true,
    placeholder: "A message id, or a device's id or address",
    ariaLabel: 'Message or device',
  });
  const region = page.region(async () => {
    if (q === '') return [];
    const found = (await api<'trace'>('GET', '/messages', { q })).messages;
    if (found.length === 0) return [card(element('p', 'quiet', `No message is kept for ${q}.`))];
    const isOneMessage = found.every(({ msgId }) => msgId === q);
    return (isOneMessage ? found : found.toReversed()).map((message) => timeline(page, message));
  }, 1000);
  const submit = (): void => void (location.hash = `#/messages?q=${encodeURIComponent(search.value.trim())}`);
  return [
    element('h1', '', 'Messages'),
    form('row', submit, search, element('button', { type: 'submit' }, 'Trace')),
    page.outcome,
    region.node,
  ];
}
