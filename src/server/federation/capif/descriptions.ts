// The bodies that this server sends to CAPIF (TS 29.222), and the parsing of CAPIF's answers.

import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { z } from 'zod';
import { type ApiName, apiDescriptions } from './settings.ts';

const roles = ['AEF', 'APF', 'AMF'] as const;

export interface ProviderFunction {
  id: string;
  /** The client certificate that CAPIF has issued to this function, if any. */
  certificate?: string;
}

/** The exposing, the publishing and the management function are all this one server. */
export type Enrolment = { registrationId: string } & Record<(typeof roles)[number], ProviderFunction>;

/** The server uses no optional feature. OpenCAPIF refuses a request that does not say so. */
const noFeatures = '0';

/** When the first of the issued certificates expires, and when two thirds of a certificate's life have passed. */
export function certificateTimes(enrolment: Enrolment): { renewAt: number; expiresAt: number } {
  const lives = roles.flatMap((role) => {
    const { certificate } = enrolment[role];
    if (certificate === undefined) return [];
    const { validFrom, validTo } = new X509Certificate(certificate);
    return [{ from: Date.parse(validFrom), to: Date.parse(validTo) }];
  });
  return {
    renewAt: Math.min(...lives.map(({ from, to }) => to - (to - from) / 3)),
    expiresAt: Math.min(...lives.map(({ to }) => to)),
  };
}

/** With `known`, the request updates that registration, and the functions keep their ids. */
export function enrolmentRequest(gatewayId: string, regSec: string, apiProvPubKey: string, known?: Enrolment): object {
  // Some CAPIF core functions derive ids from these names, so a name must be unique to this server and valid in a
  // scope.
  const name = gatewayId.replace(/[^\w.@-]/g, '_');
  return {
    regSec,
    suppFeat: noFeatures,
    apiProvDomId: known && decodeURIComponent(known.registrationId),
    apiProvDomInfo: name,
    apiProvName: name,
    apiProvFuncs: roles.map((apiProvFuncRole) => ({
      apiProvFuncId: known?.[apiProvFuncRole].id,
      apiProvFuncRole,
      apiProvFuncInfo: name,
      regInfo: { apiProvPubKey, apiProvCert: known?.[apiProvFuncRole].certificate },
    })),
  };
}

const enrolmentAnswer = z.object({
  apiProvDomId: z.string().optional(),
  apiProvFuncs: z.array(
    z.object({
      apiProvFuncId: z.string().min(1),
      apiProvFuncRole: z.string(),
      regInfo: z.object({ apiProvCert: z.string().optional() }).optional(),
    }),
  ),
});

export function readEnrolment(answer: unknown, locationId: string | undefined): Enrolment {
  const { apiProvDomId, apiProvFuncs = [] } = enrolmentAnswer.safeParse(answer).data ?? {};
  const registrationId = locationId ?? (apiProvDomId && encodeURIComponent(apiProvDomId));
  const functionOf = (role: string): ProviderFunction => {
    const { apiProvFuncId: id, regInfo } = apiProvFuncs.find(({ apiProvFuncRole }) => apiProvFuncRole === role) ?? {};
    if (id === undefined) throw new Error(`its answer to the registration gives the ${role} no id`);
    return { id, certificate: regInfo?.apiProvCert?.includes('-----BEGIN') ? regInfo.apiProvCert : undefined };
  };
  if (!registrationId) throw new Error('its answer to the registration has no Location');
  return { registrationId, AEF: functionOf('AEF'), APF: functionOf('APF'), AMF: functionOf('AMF') };
}

/** A function for which the answer has no certificate keeps its old certificate. */
export function readRenewal(answer: unknown, known: Enrolment): Enrolment {
  const renewed = readEnrolment(answer, known.registrationId);
  for (const role of roles) renewed[role].certificate ??= known[role].certificate;
  return renewed;
}

export const publishedApis = z.array(z.object({ apiName: z.string(), apiId: z.string() }));

export function serviceDescription(apiName: ApiName, aefId: string, publicUrl: string): object {
  const { hostname, port, protocol, pathname } = new URL(publicUrl);
  const host = hostname.replace(/^\[|\]$/g, '');
  const field = { 4: 'ipv4Addr', 6: 'ipv6Addr' }[isIP(host)] ?? 'fqdn';
  const place = {
    [field]: host,
    port: Number(port || (protocol === 'https:' ? 443 : 80)),
    apiPrefix: pathname === '/' ? undefined : pathname,
    securityMethods: ['OAUTH'],
  };
  // A name without a dot, such as localhost, is no FQDN.
  const where =
    field === 'fqdn' && !host.includes('.')
      ? { domainName: `${host}:${place.port}` }
      : { interfaceDescriptions: [place] };
  return {
    apiName,
    description: apiDescriptions[apiName],
    supportedFeatures: noFeatures,
    aefProfiles: [
      {
        aefId,
        versions: [{ apiVersion: 'v1' }],
        protocol: 'HTTP_1_1',
        dataFormat: 'JSON',
        securityMethods: ['OAUTH'],
        ...where,
      },
    ],
  };
}
