// A form that sends a test message and then opens the message's timeline.

import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { call } from '../api.ts';
import { besideField } from '../failures.ts';
import { goTo, type PageProps } from '../location.ts';
import { Heading } from '../parts/basics.tsx';
import { addressTypes, Field, Form, type Values } from '../parts/form.tsx';
import { delayToTime } from '../times.ts';

/** `crypto.randomUUID` is missing on a page that is served without TLS from another host. */
const newMessageId = (): string =>
  Array.from(crypto.getRandomValues(new Uint8Array(16)), (octet) => octet.toString(16).padStart(2, '0')).join('');

interface Attempt {
  msgId: string;
  deliverAt?: string;
}

const encodings = { '': "the device's own", text: 'text', hex: 'bytes in hex', base64: 'bytes in base64' };

async function send({ type, 'to/addr': addr = '', from, ...values }: Values, attempt: Attempt): Promise<void> {
  const to = { addrType: type as keyof typeof addressTypes, addr };
  const encoding = values.encoding as Exclude<keyof typeof encodings, ''> | undefined;
  const typed = values.payload ?? '';
  const payload = encoding === 'hex' || encoding === 'base64' ? typed.replace(/\s/g, '') : typed;
  await call('send', { to, from, payload, encoding, ...attempt })
    .catch(besideField('to/addr', 'UNKNOWN_RECIPIENT', 'NO_ROUTE', 'MANDATORY_IE_INCORRECT'))
    .catch(besideField('payload', 'PAYLOAD_TOO_LARGE'));
  goTo('messages', { q: attempt.msgId });
}

export function Send({ query }: PageProps): VNode {
  // The same form values reuse the same message id and delivery time. If the response is lost and
  // the user presses Send again, the message is sent only once.
  const attempts = useRef(new Map<string, Attempt>()).current;
  async function sendOnce(values: Values): Promise<void> {
    const key = JSON.stringify(values);
    const attempt = attempts.get(key) ?? { msgId: newMessageId(), deliverAt: delayToTime(values.deliverAt) };
    attempts.set(key, attempt);
    await send(values, attempt);
  }
  return (
    <>
      <Heading title="Send a test message" />
      <Form class="card narrow" onSubmit={sendOnce}>
        <Field label="Send to a" name="type" value={query.type} choices={addressTypes} />
        <Field
          label="Recipient"
          name="to/addr"
          value={query.to}
          required
          hint="An id, or a device's phone number in any spelling."
        />
        <Field label="From application" name="from" placeholder="The gateway's own id" />
        <Field label="Payload" name="payload" type="lines" verbatim required />
        <Field label="Encoding" name="encoding" choices={encodings} />
        <Field
          label="Deliver at"
          name="deliverAt"
          type="time"
          placeholder="At once"
          hint="A time such as 2030-01-31 03:00, or a delay such as 2h."
        />
        <button type="submit">Send</button>
      </Form>
    </>
  );
}
