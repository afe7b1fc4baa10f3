// Device search. It reads one page from an index, so the size of the fleet does not matter.

import type { DeviceView } from '../views.ts';
import { api } from './api.ts';
import { badge, card, type Child, element, table, traceLink } from './dom.ts';
import type { Page } from './page.ts';

function routes({ routes: all }: DeviceView): HTMLElement[] {
  return all.map(({ adapter, address, presence }) =>
    element(
      'div',
      'row',
      element('span', 'quiet', adapter),
      element('code', '', address),
      presence && badge(presence.online ? 'good' : 'quiet', presence.online ? 'online' : 'offline'),
    ),
  );
}

function duties({ duties: all = [] }: DeviceView): Child[] {
  if (all.length === 0) return [element('span', 'quiet', 'none needed')];
  return all.map(({ kind, state, error }) => {
    const what = kind === 'register' ? 'server' : kind.replace('provision ', '');
    const tone = ({ done: 'good', pending: 'warn', failing: 'bad' } as const)[state];
    return element('div', 'row', badge(tone, `${what}: ${state === 'done' ? 'registered' : state}`), error);
  });
}

export function devices(page: Page): Child[] {
  const search = element('input', {
    type: 'search',
    placeholder: 'The start of an id or an address',
    ariaLabel: 'Search devices',
    maxLength: 256,
  });
  let after: string | undefined;
  const region = page.region(async (): Promise<Child[]> => {
    const query = { prefix: search.value.trim(), after, limit: 50, duties: true };
    const { devices: found, next } = await api<'listDevices'>('GET', '/devices', query);
    if (found.length === 0) return [card(element('p', 'quiet', 'No device matches.'))];
    const rows = found.map((device) => [
      traceLink(device.id),
      element('div', '', ...routes(device)),
      element('div', '', ...duties(device)),
      device.source,
    ]);
    const turnPage = (): Promise<undefined> => ((after = next), region.refresh().then(() => undefined));
    return [
      card(
        table(['Device', 'Routes and presence', 'Registration', 'Source'], rows),
        next !== undefined && page.button('Next page', turnPage),
      ),
    ];
  }, 3000);
  search.oninput = () => {
    after = undefined;
    void region.refresh();
  };
  return [element('h1', '', 'Devices'), element('div', 'row', search), region.node];
}
