// Errors as `application/problem+json`, with the causes of TS 29.500.

import { STATUS_CODES } from 'node:http';
import type { Middleware } from 'koa';
import { type Acceptance, refusedFields } from '../core/intake/acceptance.ts';
import { failureCause } from '../core/model/failure.ts';
import { type JobRefusal, JobRefused } from '../core/ports/operations/jobs.ts';
import type { Log } from '../core/ports/log.ts';
import { Denied } from '../core/ports/operations/parties.ts';
import { StoreUnavailable } from '../core/ports/store.ts';

export interface InvalidParam {
  /** A JSON pointer. */
  param: string;
  reason: string;
}

interface Extras {
  invalidParams?: InvalidParam[];
  headers?: Record<string, string>;
}

export class Problem extends Error {
  readonly status: number;
  readonly code: string;
  readonly extras: Extras;

  constructor(status: number, code: string, detail: string, extras: Extras = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.extras = extras;
  }
}

export function congestion(detail: string): Problem {
  return new Problem(503, 'NF_CONGESTION', detail, { headers: { 'retry-after': '5' } });
}

export function unauthorized(detail: string): Problem {
  return new Problem(401, 'UNAUTHORIZED', detail, { headers: { 'www-authenticate': 'Bearer' } });
}

export function forbidden(detail: string): Problem {
  return new Problem(403, 'FORBIDDEN', detail);
}

export function incorrect(param: string, reason: string, cause = 'MANDATORY_IE_INCORRECT'): Problem {
  return new Problem(400, cause, `${param}: ${reason}`, { invalidParams: [{ param, reason }] });
}

/** The response includes the failure code, so that another msgin5g-gateway does not retry the request. */
export function notAllowed(reason: string): Problem {
  return new Problem(403, 'NOT_ALLOWED', failureCause({ code: 'NOT_ALLOWED', reason }));
}

export function retryAfter({ retryAfterMs }: { retryAfterMs: number }): Record<string, string> {
  return { 'retry-after': String(Math.ceil(retryAfterMs / 1000)) };
}

/** Throws the HTTP error that corresponds to a refused or conflicting submission. */
export function throwIfRefused(acceptance: Acceptance): void {
  if (acceptance.status === 'conflict') throw new Problem(409, 'MESSAGE_CONFLICT', acceptance.reason);
  if (acceptance.status !== 'refused') return;
  const { failure, overloaded, limit, field = '/payload' } = acceptance;
  if (limit) {
    const cause = limit.name === 'quota' ? 'QUOTA_EXCEEDED' : 'NF_CONGESTION_RISK';
    throw new Problem(429, cause, failure.reason, { headers: retryAfter(limit) });
  }
  const detail = failureCause(failure);
  if (overloaded) throw congestion(detail);
  if (failure.code === 'QUEUE_FULL')
    throw new Problem(429, 'NF_CONGESTION_RISK', detail, { headers: { 'retry-after': '5' } });
  if (failure.code === 'PAYLOAD_TOO_LARGE') throw new Problem(413, failure.code, detail);
  if (failure.code === 'NOT_ALLOWED') throw new Problem(403, failure.code, detail);
  if (failure.code !== 'PAYLOAD_INVALID' && field !== refusedFields.deliverAt)
    throw new Problem(404, failure.code, detail);
  throw new Problem(400, 'OPTIONAL_IE_INCORRECT', detail, {
    invalidParams: [{ param: field, reason: failure.reason }],
  });
}

export function problemBody({ status, code, message, extras }: Problem): string {
  return JSON.stringify({
    title: STATUS_CODES[status],
    status,
    detail: message,
    cause: code,
    invalidParams: extras.invalidParams,
  });
}

const jobProblems: Record<JobRefusal['refused'], [status: number, cause: string]> = {
  invalid: [400, 'MANDATORY_IE_INCORRECT'],
  forbidden: [403, 'NOT_ALLOWED'],
  unknown: [404, 'NOT_FOUND'],
  conflict: [409, 'CONFLICT'],
  'too-large': [413, 'PAYLOAD_TOO_LARGE'],
  limit: [429, 'NF_CONGESTION_RISK'],
};

function problemOfJob({ refused, reason, problems: invalidParams }: JobRefusal): Problem {
  return new Problem(...jobProblems[refused], reason, { invalidParams });
}

export function toProblem(error: unknown, log: Log): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof StoreUnavailable) return congestion(error.message);
  if (error instanceof JobRefused) return problemOfJob(error.refusal);
  if (error instanceof Denied)
    return error.denied === 'id-taken' ? new Problem(409, 'CONFLICT', error.message) : forbidden(error.message);
  log.error({ err: error }, 'a request failed unexpectedly');
  return new Problem(500, 'SYSTEM_FAILURE', "the request failed; see the gateway's log");
}

/**
 * Middleware that converts any error from a route, and any request that matched no route, to a ProblemDetails response.
 */
export function problems(log: Log): Middleware {
  return async (context, next) => {
    try {
      await next();
      if (context.status === 405) throw new Problem(405, 'METHOD_NOT_ALLOWED', `${context.method} is not allowed here`);
      if (context.status === 404 && context.body === undefined) {
        throw new Problem(404, 'RESOURCE_URI_STRUCTURE_NOT_FOUND', 'there is nothing at this path');
      }
    } catch (error) {
      const problem = toProblem(error, log);
      context.status = problem.status;
      context.set(problem.extras.headers ?? {});
      context.body = problemBody(problem);
      context.set('content-type', 'application/problem+json');
    }
  };
}
