// From a phone number to its device, and back. An SMS application knows only numbers, whatever routes a device has.

import { isSmsAdapter } from '../../../core/devices/application-routes.ts';
import { identifier } from '../../../common/settings.ts';
import type { PhoneQuery } from '../../../core/intake/submission.ts';
import type { Device, Route } from '../../../core/model/device.ts';
import { candidateByAddress, type DevicePattern } from '../../../core/devices/patterns.ts';
import type { Policy } from '../../../core/model/policy.ts';
import { type Hint, international } from '../../../protocols/smpp/number-plans.ts';
import { readingsOf } from '../../../protocols/smpp/numbers.ts';

/** The adapters in the order of the configuration, each with the country that it assumes for national numbers. */
export type NumberPlans = () => { adapter: string; country?: string }[];

const isNumber = (text: string): boolean => /^[\d+-]+$/.test(text);

export class PhoneNumbers {
  private readonly gateway: { policy: Policy; patterns: DevicePattern[] };
  private readonly plans: NumberPlans;

  constructor(gateway: PhoneNumbers['gateway'], plans: NumberPlans) {
    this.gateway = gateway;
    this.plans = plans;
  }

  /** All that `submit` needs to find the device that has this number. */
  queryFor(number: string, hint?: Hint): PhoneQuery {
    const { patterns } = this.gateway;
    if (!identifier.safeParse(number).success)
      return { routes: [], ids: [], readings: [], candidates: [], isNumber: isNumber(number) };
    const routes = this.routesOf(number, hint);
    const readings = [...new Set(routes.map(({ address }) => address))].filter((one) => international.test(one));
    const candidates = routes.flatMap(
      ({ adapter, address }) => candidateByAddress(patterns, adapter, address, 'down') ?? [],
    );
    // A device without a number is shown to applications by its id, so they may answer to that id.
    return { routes, ids: isNumber(number) ? readings : [number], readings, candidates, isNumber: isNumber(number) };
  }

  /** For a text that may be an id or a phone number. Undefined if the text cannot be a number. */
  queryIfNumber(text: string): PhoneQuery | undefined {
    return /^\(?\+?\d[\d\s().\u2010-\u2015/-]*$/.test(text)
      ? { ...this.queryFor(text), isNumber: true, mayBeId: true }
      : undefined;
  }

  /** The number under which an SMS application knows a device, if it has one. */
  numberOf({ id, routes }: Device): string | undefined {
    const onSms = routes.find(({ adapter }) => this.isSms(adapter))?.address;
    return onSms ?? [...routes.map(({ address }) => address), id].find((one) => international.test(one));
  }

  isSms(adapter: string): boolean {
    return isSmsAdapter(this.gateway.policy, adapter);
  }

  /** Routes on SMS adapters come first. Short codes and names are valid only on SMS adapters. */
  private routesOf(number: string, hint?: Hint): Route[] {
    const plans = this.plans();
    const sms = plans.filter(({ adapter }) => this.isSms(adapter));
    const onSms = sms.flatMap(({ adapter, country }) =>
      readingsOf(number, country, hint).map((address) => ({ adapter, address })),
    );
    const readings = sms.length > 0 ? onSms.map(({ address }) => address) : readingsOf(number, undefined, hint);
    const others = plans.filter((plan) => !sms.includes(plan));
    // An adapter that is not SMS may have a country too, as RCS does.
    const national = others.flatMap(({ country }) => (country === undefined ? [] : readingsOf(number, country, hint)));
    const numbers = [...new Set([...readings, ...national])].filter((one) => international.test(one));
    return [...onSms, ...others.flatMap(({ adapter }) => numbers.map((address) => ({ adapter, address })))];
  }
}
