// `ext-applications`: an application's own limits and usage.

import type Router from '@koa/router';
import type { z } from 'zod';
import { checkBody } from '../../../common/json-body.ts';
import { incorrect } from '../../../common/problem.ts';
import { dayOf } from '../../../core/ports/operations/application-usage.ts';
import type { FrontendContext } from '../frontend.ts';
import { applicationsRoot, maxUsageDays, type ownUsage, usageRequest } from './schemas.ts';

const dayMs = 86_400_000;

function daysOf({ to = dayOf(Date.now()), from = to }: z.output<typeof usageRequest>): string[] {
  const length = (Date.parse(to) - Date.parse(from)) / dayMs + 1;
  if (length < 1) throw incorrect('/from', `is after the last day, ${to}`);
  if (length > maxUsageDays)
    throw incorrect('/from', `gives ${length} days; ask for at most ${maxUsageDays} at a time`);
  return Array.from({ length }, (_, index) => dayOf(Date.parse(from) + index * dayMs));
}

export function addUsageRoute(router: Router, { store, callers }: FrontendContext): void {
  router.get(`${applicationsRoot}/usage`, async (context) => {
    const { id, rate, dailyQuota } = await callers.application(context);
    const days = daysOf(checkBody(usageRequest, context.query));
    const [{ quotaUsed, usage } = { usage: [] }] = await store.applicationUsage({ applications: [id], days });
    context.set('cache-control', 'no-store');
    context.body = {
      ...{ rate, dailyQuota, usage },
      quotaUsed: dailyQuota === undefined ? undefined : quotaUsed,
    } satisfies z.output<typeof ownUsage>;
  });
}
