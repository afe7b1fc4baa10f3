// Each application's part of `status`: its limits, and what it has used today.

import { dayOf } from '../../core/ports/operations/application-usage.ts';
import type { AdminGateway } from '../admin-gateway.ts';
import type { StatusView } from '../views.ts';

export async function applicationStatuses(gateway: AdminGateway): Promise<StatusView['applications']> {
  const all = [...(gateway.policy().server?.applications.values() ?? [])];
  if (all.length === 0) return [];
  const used = await gateway.store.applicationUsage({
    applications: all.map(({ id }) => id),
    days: [dayOf(Date.now())],
  });
  return all.map(({ id, rate, dailyQuota, broker }, index) => {
    const { quotaUsed, usage = [] } = used[index] ?? {};
    const sum = (column: 'messages' | 'parts'): number => usage.reduce((total, row) => total + row[column], 0);
    return {
      ...{ id, rate, dailyQuota, broker },
      quotaUsed: dailyQuota === undefined ? undefined : quotaUsed,
      today: { messages: sum('messages'), parts: sum('parts') },
    };
  });
}
