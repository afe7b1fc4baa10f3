// Each operation of the admin API is declared once. Its handler, OpenAPI entry and typed client call are derived from
// that declaration.

import { z } from 'zod';
import { Problem } from '../../common/problem.ts';
import { isCovered } from '../../core/devices/patterns.ts';
import { listedInFile } from '../../core/model/group.ts';
import type { Ending } from '../../core/ports/operations/parties.ts';
import type { Activity } from '../activity.ts';
import type { AdminGateway, RunningNode, BuiltinServerConfig } from '../admin-gateway.ts';
import type { DayActivity } from '../day-activity.ts';

export interface Caller {
  gateway: AdminGateway;
  /** The name of the user who owns the token. */
  user: string;
  /** The caller may change nothing, and sees no payloads or secrets. */
  readOnly?: boolean;
  /** The caller used the token in `reload.token`, which permits only a reload. */
  isReloader?: boolean;
  activity?: Activity;
  dayActivity?: DayActivity;
}

export interface Operation<Input extends z.ZodObject = z.ZodObject, Output extends z.ZodType = z.ZodType> {
  summary: string;
  input: Input;
  output: Output;
  run(input: z.output<Input>, caller: Caller): Promise<z.output<Output>>;
}

export function operation<Input extends z.ZodObject, Output extends z.ZodType>(
  declared: Operation<Input, Output>,
): Operation<Input, Output> {
  return declared;
}

export const nothing = z.object({});

export const wholeNumber = z.coerce.number<number>().int().min(0);

export const pageSize = (defaultSize: number): z.ZodDefault<typeof wholeNumber> =>
  wholeNumber.min(1).max(1000).default(defaultSize);

export function conflict(detail: string): Problem {
  return new Problem(409, 'CONFLICT', detail);
}

export function notFound(detail: string): Problem {
  return new Problem(404, 'NOT_FOUND', detail);
}

/** Throws 404 or 409 if the store's result says that the operation was not carried out. */
export function throwIfNotDone({ unknown, refusal }: { unknown?: boolean; refusal?: string }, what: string): void {
  if (unknown) throw notFound(`there is no ${what}`);
  if (refusal !== undefined) throw conflict(refusal);
}

export function builtinServer({ gateway }: Caller): BuiltinServerConfig {
  const server = gateway.builtinServer();
  if (!server) throw conflict('this gateway is attached to an outside server, which has the applications and groups');
  return server;
}

export function hasPattern({ gateway }: Caller, id: string): boolean {
  return isCovered(gateway.patterns(), id);
}

/** Adds the file's groups that list a removed party. The store does not change those groups. */
export function withGroupsOfFile(
  { ended = [], stillListedIn = [] }: Partial<Ending>,
  id: string,
  { gateway }: Caller,
): Ending {
  const ofFile = gateway.builtinServer()?.groups ?? {};
  const listing = Object.keys(ofFile).filter((group) => listedInFile(ofFile, group).includes(id));
  return { ended, stillListedIn: [...stillListedIn, ...listing] };
}

export function runningNode({ gateway }: Caller): RunningNode {
  if (!gateway.node) throw conflict('the gateway is not running');
  return gateway.node;
}
