// A form for a test message, which leads to that message's timeline.

import { api } from './api.ts';
import { type Child, element, form } from './dom.ts';
import type { Page } from './page.ts';

const addressTypes = { UE: 'Device', GROUP: 'Group', TOPIC: 'Topic', BC: 'Broadcast area', AS: 'Application' };

export function send(page: Page): Child[] {
  const type = element(
    'select',
    '',
    ...Object.entries(addressTypes).map(([value, label]) => element('option', { value }, label)),
  );
  const recipient = element('input', { required: true });
  const from = element('input', { placeholder: "The gateway's own id" });
  const payload = element('textarea', { required: true, rows: 4 });
  const submit = async (): Promise<undefined> => {
    const to = { addrType: type.value, addr: recipient.value.trim() };
    const { msgId } = await api<'send'>('POST', '/messages', {
      to,
      from: from.value.trim() || undefined,
      payload: payload.value,
    });
    location.hash = `#/messages?q=${encodeURIComponent(msgId)}`;
  };
  const fields = Object.entries({
    'Send to a': type,
    Recipient: recipient,
    'From application': from,
    Payload: payload,
  });
  return [
    element('h1', '', 'Send a test message'),
    form(
      'card narrow',
      () => void page.act(submit),
      ...fields.map(([label, control]) => element('label', '', label, control)),
      page.outcome,
      element('button', { type: 'submit' }, 'Send'),
    ),
  ];
}
