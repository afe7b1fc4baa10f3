// One SMSC account, as the core sees it.

import { windowAtRate } from '../../src/common/rate-limit.ts';
import { reportText } from '../../src/common/device-reports.ts';
import {
  type Adapter,
  type AdapterHost,
  type Message,
  throttledWarnings,
  type Outcome,
  Refusal,
  type Route,
  type Traits,
} from '../../src/core/ports/adapter.ts';
import { smsTraits } from '../../src/protocols/sms/account.ts';
import { optionsOf, optionsOfReport } from '../../src/protocols/sms/options.ts';
import { Binds, planBinds } from './binds.ts';
import { Composer, type Part } from './composer.ts';
import { Inbound } from './inbound.ts';
import { recallPart } from './recall.ts';
import type { SmppSettings } from './settings.ts';
import { Submitter } from './submitter.ts';

function windowOf(settings: SmppSettings): number {
  const transmitters = planBinds(settings).filter(({ kind }) => kind !== 'receiver').length;
  return windowAtRate(settings.window * Math.max(transmitters, 1), settings.rate);
}

export class SmppAdapter implements Adapter<Part> {
  readonly traits: Traits;
  readonly prepareReport: Adapter<Part>['prepareReport'];
  readonly cancel: Adapter<Part>['cancel'];
  private readonly settings: SmppSettings;
  private readonly composer: Composer;
  private running: { binds: Binds; submitter: Submitter; host: AdapterHost } | undefined;

  constructor(settings: SmppSettings) {
    this.settings = settings;
    this.composer = new Composer(settings);
    this.traits = { ...smsTraits(settings), window: windowOf(settings) };
    if (settings.deviceReports && settings.bind !== 'receiver')
      this.prepareReport = (message, route) =>
        this.composer.compose(message, reportText(message.report), route, optionsOfReport(route));
    if (settings.cancel) this.cancel = (ref, route) => this.recall(ref, route);
  }

  async start(host: AdapterHost): Promise<void> {
    const warn = throttledWarnings(host.log);
    const inbound = new Inbound(host, this.settings, this.composer.senders, warn);
    const submitter = new Submitter(this.settings, host, warn);
    const binds = new Binds(this.settings, host.log, {
      deliver: (pdu) => inbound.take(pdu),
      unexpected: warn,
      changed(link, transmitters) {
        host.link(link);
        submitter.use(transmitters);
      },
    });
    this.running = { binds, submitter, host };
    binds.start();
  }

  prepare(message: Message, route: Route): Part[] {
    if (this.settings.bind === 'receiver')
      throw new Refusal('NO_ROUTE', `${route.adapter} is bound as a receiver only`);
    return this.composer.compose(message, message.content, route, optionsOf(message, route));
  }

  send(part: Part, late: (outcome: Outcome) => void): Promise<Outcome> {
    return this.running?.submitter.send(part, late) ?? Promise.resolve({ type: 'retry', reason: 'not started' });
  }

  async stop(): Promise<void> {
    this.running?.submitter.use([]);
    await this.running?.binds.stop();
  }

  private recall(ref: string, { address }: Route): Promise<boolean> {
    if (!this.running) return Promise.reject(new Error('not started'));
    const { host, submitter } = this.running;
    return recallPart(host.state, ref, address, (pdu) => submitter.cancel(pdu));
  }
}
