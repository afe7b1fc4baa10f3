// What every page is given, and how it keeps itself up to date.

import { SignedOut } from './api.ts';
import { type Child, element, fill, notice } from './dom.ts';

export class Page {
  readonly parameters: URLSearchParams;
  /** Shows what the last action came to. */
  readonly outcome = element('div', { hidden: true });
  private readonly onSignedOut: () => void;
  private closed = false;

  constructor(parameters: URLSearchParams, onSignedOut: () => void) {
    this.parameters = parameters;
    this.onSignedOut = onSignedOut;
  }

  close(): void {
    this.closed = true;
  }

  /** A region that `render` fills now, on `refresh`, and every `everyMs` while the page is open. */
  region(render: () => Promise<Child[]>, everyMs?: number): { node: HTMLElement; refresh: () => Promise<void> } {
    const node = element('div', 'stack');
    let latest = 0;
    const refresh = async (): Promise<void> => {
      const turn = ++latest;
      const children = await render().catch((error: unknown) => [this.explain(error)]);
      const fresh = element('div', 'stack', ...children);
      // An unchanged region is left alone, and with it the reader's selection and focus.
      if (turn === latest && !fresh.isEqualNode(node)) fill(node, ...fresh.childNodes);
    };
    const repeat = async (): Promise<void> => {
      if (this.closed) return;
      if (!document.hidden || latest === 0) await refresh();
      if (everyMs !== undefined) setTimeout(() => void repeat(), everyMs);
    };
    void repeat();
    return { node, refresh };
  }

  /** Runs an action, and shows its answer or its error. */
  async act(action: () => Promise<string | undefined>): Promise<void> {
    const said = await action().then(
      (text) => (text === undefined ? undefined : notice('good', text)),
      (error: unknown) => this.explain(error),
    );
    fill(this.outcome, said);
    this.outcome.hidden = said === undefined;
  }

  button(label: string, action: () => Promise<string | undefined>): HTMLElement {
    const button = element('button', { type: 'button' }, label);
    button.onclick = () => {
      button.disabled = true;
      void this.act(action).finally(() => (button.disabled = false));
    };
    return button;
  }

  private explain(error: unknown): HTMLElement {
    if (error instanceof SignedOut && !this.closed) this.onSignedOut();
    return notice('bad', error instanceof Error ? error.message : String(error));
  }
}
