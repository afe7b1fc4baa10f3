// The admin operation that changes some of a device's settings, and leaves the others as they are stored.

import { z } from 'zod';
import { Problem } from '../../common/problem.ts';
import { identifier } from '../../common/settings.ts';
import { serializeDevice } from '../../core/devices/serialize.ts';
import { type Device, lookupKeys, type Route, routeKey } from '../../core/model/device.ts';
import { payloadEncodings } from '../../core/model/payload.ts';
import type { ImportProblem } from '../../core/ports/operations/imports.ts';
import { delay } from '../../core/util/deadline.ts';
import { pathOfDeviceProblem } from '../device-problems.ts';
import { recordChange } from './changes.ts';
import { resolveDeviceId } from './device-names.ts';
import { describeEdit } from './device-differences.ts';
import { editedRoute, routeEdit } from './edited-routes.ts';
import { type Caller, conflict, notFound, operation } from './operation.ts';
import { expectedVersion, throwIfStale } from './versions.ts';

const edit = z.object({
  id: identifier.describe("The device's id, or its number in any spelling."),
  version: expectedVersion,
  routes: z
    .array(routeEdit)
    .min(1, 'a device needs at least one route')
    .max(8)
    .optional()
    .describe('All of its routes, in order. Left out, the routes stay.'),
  payload: z.enum(payloadEncodings).optional(),
  profile: z
    .record(z.string(), z.unknown())
    .default({})
    .describe('The settings to change, such as `topics`, `tags` or `silentAfter`, as in the configuration file.'),
  unset: z
    .array(z.string())
    .max(100)
    .default([])
    .describe('The settings to take away: `payload`, or those of the profile.'),
});

type Edit = z.output<typeof edit>;

function refusal(problems: ImportProblem[], status = 400): Problem {
  const invalidParams = problems.map((problem) => ({
    param: `/${pathOfDeviceProblem(problem)}`,
    reason: problem.cause,
  }));
  const detail = problems.map(({ column, cause }) => `${column}: ${cause}`).join('; ');
  return new Problem(status, status === 409 ? 'CONFLICT' : 'OPTIONAL_IE_INCORRECT', detail, { invalidParams });
}

/** The routes that have the address or the login of an earlier route. */
function duplicatesAmong(routes: Route[]): ImportProblem[] {
  const keys = routes.map((route) => lookupKeys(route).map(routeKey));
  return keys.flatMap((own, index) => {
    const first = keys.findIndex((other) => other.some((key) => own.includes(key)));
    const what = keys[first]?.[0] === own[0] ? 'address' : 'login';
    return first < index
      ? [{ row: index + 1, column: 'address', cause: `route ${first + 1} has the same ${what}` }]
      : [];
  });
}

function edited(before: Device, given: Edit, { gateway }: Caller): { after: Device; notes: string[] } {
  const checked = given.routes?.map((route, index) => editedRoute(gateway, before, index + 1, route)) ?? [];
  const problems = checked.filter((one) => 'cause' in one);
  if (problems.length > 0) throw refusal(problems);
  const valid = checked.filter((one) => 'route' in one);
  const routes = given.routes ? valid.map(({ route }) => route) : before.routes;
  const duplicates = duplicatesAmong(routes);
  if (duplicates.length > 0) throw refusal(duplicates);

  // A setting that is given as undefined still has its name checked, so `unset` removes only settings of the profile.
  const removals = given.unset.filter((name) => name !== 'payload').map((name) => [name, undefined] as const);
  const changes = { ...Object.fromEntries(removals), ...given.profile };
  const [{ adapter, address }] = routes as [Route];
  const row = gateway.checkImportRow({ row: 1, id: before.id, adapter, address, profile: changes });
  if ('cause' in row) throw refusal([row]);
  const payload = given.payload ?? (given.unset.includes('payload') ? undefined : before.payload);
  return {
    after: { ...before, ...changes, ...row.profile, routes, payload },
    notes: valid.flatMap(({ note }) => note ?? []),
  };
}

async function load({ id, version }: Edit, { gateway }: Caller): Promise<Device> {
  const device = await gateway.store.findDevice({ id });
  throwIfStale(version, device && serializeDevice(device), `the device ${id}`);
  if (!device) throw notFound(`there is no device ${id}`);
  if (device.source === 'yaml') throw conflict(`${id} is in the configuration file; change it there`);
  if (device.source === 'pattern') throw conflict(`${id} comes from a pattern; change the pattern`);
  return device;
}

export const editDevice = operation({
  summary: 'Change a device. What is left out stays as it is stored',
  input: edit,
  output: z.object({ notes: z.array(z.string()).describe('What was assumed in reading an address.') }),
  async run(input, caller) {
    const { store } = caller.gateway;
    const given = { ...input, id: await resolveDeviceId(input.id, caller) };
    // After another caller's change, the next round refuses a stale `version`, or else edits the changed device.
    for (;;) {
      const before = await load(given, caller);
      const { after, notes } = edited(before, given, caller);
      const result = await store.replaceDevice({ before, after });
      if (result.outcome === 'saved') {
        if (serializeDevice(before) !== serializeDevice(after))
          await recordChange(caller, `changed the device ${after.id}`, describeEdit(before, after));
        return { notes };
      }
      if (result.outcome === 'importing') throw conflict('an import is under way; try again when it has ended');
      if (result.outcome === 'taken') {
        const { adapter, address } = after.routes[result.route] as Route;
        const [column, what] = result.what === 'address' ? ['address', address] : ['secret', 'this login'];
        const cause = `${what} on ${adapter} belongs to ${result.owner}`;
        throw refusal([{ row: result.route + 1, column, cause }], 409);
      }
      if (result.outcome === 'tidying') {
        while (await store.finishImportStep({}));
        await delay(20);
      }
    }
  },
});
