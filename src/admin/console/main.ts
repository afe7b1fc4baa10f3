// Shows the page that the address names, or asks for the token.

import { session } from './api.ts';
import { deadLetters } from './dead-letters.ts';
import { devices } from './devices.ts';
import { type Child, element, fill, form, notice } from './dom.ts';
import { messages } from './messages.ts';
import { overview } from './overview.ts';
import { Page } from './page.ts';
import { send } from './send.ts';

const pages = [
  { path: '#/', title: 'Overview', render: overview },
  { path: '#/devices', title: 'Devices', render: devices },
  { path: '#/messages', title: 'Messages', render: messages },
  { path: '#/dead-letters', title: 'Dead letters', render: deadLetters },
  { path: '#/send', title: 'Send', render: send },
];

let current: Page | undefined;

function display(navigation: Child[], content: Child[]): void {
  for (const nav of document.getElementsByTagName('nav')) fill(nav, ...navigation);
  for (const main of document.getElementsByTagName('main')) fill(main, ...content);
}

function askForToken(refused: boolean): void {
  current?.close();
  session.signOut();
  const token = element('input', { type: 'password', required: true, autocomplete: 'current-password' });
  const signIn = (): void => {
    session.signIn(token.value.trim());
    show();
  };
  const login = form(
    'card narrow login',
    signIn,
    element('h1', '', 'Sign in'),
    element('p', 'quiet', 'The token is in admin.token in the data directory, unless the configuration gives one.'),
    refused && notice('bad', 'This token is not accepted.'),
    element('label', '', 'Admin token', token),
    element('button', { type: 'submit' }, 'Sign in'),
  );
  display([], [login]);
  token.focus();
}

function show(): void {
  // A link may carry the token after the #, which no server or proxy sees. It is taken out of the history at once.
  const linked = /^#token=(.+)$/.exec(location.hash)?.[1];
  if (linked !== undefined) {
    session.signIn(decodeURIComponent(linked));
    history.replaceState(null, '', '#/');
  }
  if (session.token === null) return askForToken(false);
  const [path, query] = location.hash.split('?');
  const chosen = pages.find((page) => page.path === path)?.render ?? overview;
  current?.close();
  current = new Page(new URLSearchParams(query), () => askForToken(true));
  const links = pages.map(({ path: href, title, render }) =>
    element('a', { href, ariaCurrent: render === chosen ? 'page' : null }, title),
  );
  display(
    [...links, element('button', { type: 'button', onclick: () => askForToken(false) }, 'Sign out')],
    chosen(current),
  );
}

addEventListener('hashchange', show);
show();
