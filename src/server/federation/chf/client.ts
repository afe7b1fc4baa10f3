// Sends a charging record to a CHF as a one-time event of Nchf_ConvergedCharging (TS 32.291), and reads the answer.

import { createHash } from 'node:crypto';
import { HttpClient, type HttpResponse } from '../../../common/http-client.ts';
import type { NumberedCharge } from '../../../core/model/charging.ts';
import { describeError } from '../../../core/ports/log.ts';
import type { ChfSettings } from './settings.ts';

const chargingData = '/nchf-convergedcharging/v3/chargingdata';

/** `refused` is about the one record. `failed` is about the CHF or the way to the CHF. */
export type ChfResult = { type: 'accepted' } | { type: 'refused' | 'failed'; reason: string };

/** An NF instance id has the form of a version 4 UUID. This one is the same on every node and after every restart. */
function instanceIdOf(gatewayId: string): string {
  const hex = createHash('sha256').update(gatewayId).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

function resultOf(response: HttpResponse): ChfResult {
  const { status } = response;
  const body = (response.json() ?? {}) as {
    cause?: unknown;
    invocationTimeStamp?: unknown;
    invocationResult?: { error?: { cause?: unknown } };
  };
  // A CHF gives its cause either in a ProblemDetails or inside a ChargingDataResponse.
  const error = body.invocationResult?.error;
  const reason = typeof error?.cause === 'string' ? `HTTP ${status} ${error.cause.slice(0, 100)}` : response.describe();
  if (error && status < 500) return { type: 'refused', reason };
  if (status === 201 || (response.ok && body.invocationTimeStamp !== undefined)) return { type: 'accepted' };
  if (response.ok) return { type: 'failed', reason: `${reason} is not the answer of a CHF` };
  const isAboutRecord = [400, 403, 413].includes(status) || body.cause === 'USER_UNKNOWN';
  return { type: isAboutRecord ? 'refused' : 'failed', reason };
}

export class ChfClient {
  private readonly settings: ChfSettings;
  private readonly http: HttpClient;
  private readonly nFName: string;

  constructor(settings: ChfSettings, gatewayId: string) {
    const { timeout: timeoutMs, window: connections, auth, tls, http2 } = settings;
    this.settings = settings;
    this.http = new HttpClient({ timeoutMs, connections, auth, tls, http2, cleartextHttp2: http2 });
    this.nFName = instanceIdOf(gatewayId);
  }

  send(charge: NumberedCharge, supi: string, isRetransmission: boolean): Promise<ChfResult> {
    return this.post(this.eventOf(charge, supi, isRetransmission)).then(resultOf, (error: unknown) => ({
      type: 'failed',
      reason: describeError(error),
    }));
  }

  /** Sends an empty request, which charges nobody. The status of the refusal shows whether path and credential are right. */
  async probe(): Promise<{ ok: boolean; detail: string }> {
    const response = await this.post({}).finally(() => this.close());
    const { status } = response;
    if (status === 400) return { ok: true, detail: 'it answers, and takes our credential' };
    let advice = 'a CHF answers 400 to an empty request';
    if (status === 401 || status === 403) advice = 'it refuses our credential; check charging.chf.auth';
    if (status === 404 || status === 405) advice = 'no CHF is there; charging.chf.url is the root, without /nchf-…';
    return { ok: false, detail: `${advice} (${response.describe()})` };
  }

  close(): Promise<void> {
    return this.http.close();
  }

  private post(body: object): Promise<HttpResponse> {
    return this.http.request({ method: 'POST', url: this.settings.url + chargingData, body });
  }

  /** TS 32.291 has no charging information for MSGin5G, so the record goes as that of an exposed API, as from a NEF. */
  private eventOf(charge: NumberedCharge, supi: string, isRetransmission: boolean): object {
    const at = new Date(charge.at).toISOString();
    // A position has 15 digits after a restore, but some CHFs read these fields into 32 signed bits.
    const sequenceNumber = charge.position % 2 ** 31;
    const usage = {
      localSequenceNumber: sequenceNumber,
      quotaManagementIndicator: 'OFFLINE_CHARGING',
      serviceSpecificUnits: charge.units,
      totalVolume: charge.bytes,
      eventTimeStamps: [at],
    };
    return {
      subscriberIdentifier: supi,
      nfConsumerIdentification: { nodeFunctionality: 'NEF', nFName: this.nFName },
      chargingId: sequenceNumber,
      invocationSequenceNumber: sequenceNumber,
      invocationTimeStamp: new Date().toISOString(),
      retransmissionIndicator: isRetransmission || undefined,
      oneTimeEvent: true,
      oneTimeEventType: 'PEC',
      multipleUnitUsage: [{ ratingGroup: this.settings.ratingGroups[charge.plan], usedUnitContainer: [usage] }],
      nEFChargingInformation: { aPIName: 'MSGin5G', aPIContent: JSON.stringify({ ...charge, at }) },
    };
  }
}
