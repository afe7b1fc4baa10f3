import type { DeadLetterView } from '../views.ts';
import { api } from './api.ts';
import { card, type Child, element, table, time, traceLink } from './dom.ts';
import type { Page } from './page.ts';

function content({ text, bytes }: DeadLetterView): HTMLElement {
  const hex = (): string =>
    atob(bytes).replace(/./gs, (octet) => `${octet.charCodeAt(0).toString(16).padStart(2, '0')} `);
  const whole = text ?? hex();
  return element('code', '', whole.length > 300 ? `${whole.slice(0, 300)}…` : whole);
}

export function deadLetters(page: Page): Child[] {
  let before: number | undefined;
  const then = (said?: string): Promise<string | undefined> => region.refresh().then(() => said);

  function actions({ id, retryable }: DeadLetterView): HTMLElement {
    const retry = async (): Promise<string | undefined> =>
      then(`Sent again as ${(await api<'retryDeadLetter'>('POST', `/dead-letters/${id}/retry`)).msgId}.`);
    const drop = async (): Promise<string | undefined> => {
      if (!confirm(`Delete dead letter ${id} for good?`)) return undefined;
      await api('DELETE', `/dead-letters/${id}`);
      return then(`Dead letter ${id} is deleted.`);
    };
    return element('div', 'row actions', retryable && page.button('Retry', retry), page.button('Drop', drop));
  }

  const region = page.region(async (): Promise<Child[]> => {
    const { deadLetters: found, next } = await api<'listDeadLetters'>('GET', '/dead-letters', { before, limit: 50 });
    if (found.length === 0) return [card(element('p', 'quiet', 'There are no dead letters.'))];
    const rows = found.map((letter) => {
      const { id, at, adapter, device, address, cause } = letter;
      return [
        String(id),
        time(at),
        adapter,
        device === undefined ? address : traceLink(device),
        content(letter),
        cause,
        actions(letter),
      ];
    });
    const older = (): Promise<string | undefined> => ((before = next), then());
    return [
      card(
        table(['Id', 'Time', 'Adapter', 'From', 'Content', 'Cause', ''], rows),
        next !== undefined && page.button('Older', older),
      ),
    ];
  }, 3000);
  return [element('h1', '', 'Dead letters'), page.outcome, region.node];
}
