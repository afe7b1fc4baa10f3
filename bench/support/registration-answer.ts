export interface ServerBody {
  ueSvcId?: string;
  requests?: { ueSvcId: string }[];
}

/** What a server that takes every device answers; undefined for a body that is no registration. */
export function registrationAnswer({ ueSvcId, requests }: ServerBody): object | undefined {
  if (requests) return { count: requests.length, responses: requests.map(registrationAnswer) };
  return ueSvcId === undefined ? undefined : { ueSvcId, result: 'SUCCESS' };
}
