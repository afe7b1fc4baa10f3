// An SMS application's message, as the core takes it.

import type { NewMessage } from '../../../core/intake/submission.ts';
import { deviceAddress, type Envelope, type ReturnPath } from '../../../core/model/message.ts';
import { type Content, encodePayload } from '../../../core/model/payload.ts';
import type { Ports } from '../../../protocols/smpp/udh.ts';

/** `network.smpp`, which routes of other types ignore. */
export interface SmsOptions {
  from?: string;
  class?: number;
  protocolId?: number;
  dataCoding?: number;
  udh?: string;
  ports?: Ports;
  tlvs?: Record<string, string>;
}

export interface OutgoingSms extends Pick<Envelope, 'msgId' | 'appId' | 'expiresAt'> {
  content: Content;
  options: SmsOptions;
  isUrgent?: boolean;
  notBefore?: number;
  hasFrontendSender?: boolean;
  returnPath?: ReturnPath;
  /** Of the recipient's SMS routes, only the route on this adapter is taken. */
  via?: string;
}

/** Text stays text and bytes stay bytes, whatever the device's `payload` says. */
export function messageOfSms(
  application: string,
  to: string,
  { msgId, appId, expiresAt, content, options, isUrgent, notBefore, hasFrontendSender, returnPath, via }: OutgoingSms,
): NewMessage {
  const encoding = typeof content === 'string' ? 'text' : 'base64';
  const hasOptions = Object.values(options).some((value) => value !== undefined);
  const envelope: Envelope = {
    originator: { addrType: 'AS', addr: application },
    recipient: deviceAddress(to),
    msgId,
    appId,
    expiresAt,
    payload: encodePayload(content, encoding),
    priority: isUrgent ? 'HIGH' : undefined,
    storeAndForward: true,
    wantsReport: returnPath && returnPath.milestones.length > 0,
    network: hasOptions ? { smpp: options } : undefined,
  };
  return { envelope, options: { encoding, returnPath, via, notBefore, hasFrontendSender } };
}
