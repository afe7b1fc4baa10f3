// The console's entry point. Shows the page that the URL names, or the sign-in form.

import { render, type VNode } from 'preact';
import { useEffect, useErrorBoundary, useRef, useState } from 'preact/hooks';
import { call, session } from './api.ts';
import { guardClicks } from './click-guard.ts';
import { MayChange, useLoaded } from './hooks.ts';
import { currentLocation, linkTo, type PageProps } from './location.ts';
import { Application, Applications } from './pages/applications.tsx';
import { BlockList } from './pages/block-list.tsx';
import { Changes } from './pages/changes.tsx';
import { DeadLetters } from './pages/dead-letters.tsx';
import { Device } from './pages/device.tsx';
import { Devices } from './pages/devices.tsx';
import { EditDevice } from './pages/edit-device.tsx';
import { Erase } from './pages/erase.tsx';
import { Group, Groups } from './pages/groups.tsx';
import { Import } from './pages/import.tsx';
import { Job } from './pages/job.tsx';
import { Jobs } from './pages/jobs.tsx';
import { Messages } from './pages/messages.tsx';
import { NewJob } from './pages/new-job.tsx';
import { Overview } from './pages/overview.tsx';
import { Send } from './pages/send.tsx';
import { Topic, Topics } from './pages/topics.tsx';
import { Usage } from './pages/usage.tsx';
import { Notice, type Parent, WhenLoaded } from './parts/basics.tsx';
import { Field, Form } from './parts/form.tsx';

/** Each menu entry links to the first page of its section. */
const sections: { title: string; pages: Record<string, (props: PageProps) => VNode>; changes?: boolean }[] = [
  { title: 'Overview', pages: { '': Overview } },
  { title: 'Messages', pages: { messages: Messages } },
  { title: 'Jobs', pages: { jobs: Jobs, job: Job, 'new-job': NewJob } },
  { title: 'Dead letters', pages: { 'dead-letters': DeadLetters } },
  { title: 'Devices', pages: { devices: Devices, device: Device, 'edit-device': EditDevice, import: Import } },
  { title: 'Applications', pages: { applications: Applications, application: Application } },
  { title: 'Groups', pages: { groups: Groups, group: Group } },
  { title: 'Topics', pages: { topics: Topics, topic: Topic } },
  { title: 'Block list', pages: { 'block-list': BlockList } },
  { title: 'Erasures', pages: { erase: Erase } },
  { title: 'Usage', pages: { usage: Usage } },
  { title: 'Audit log', pages: { changes: Changes } },
  { title: 'Send', pages: { send: Send }, changes: true },
];

function Brand(): VNode {
  return (
    <>
      <img src="console/icon.svg" alt="" width="26" height="26" />
      MSGin5G gateway
    </>
  );
}

function SignIn({ wasRefused, onToken }: { wasRefused: boolean; onToken: (token: string) => void }): VNode {
  useEffect(() => {
    document.title = 'Sign in · MSGin5G gateway';
    document.querySelector('input')?.focus();
  }, []);
  return (
    <main>
      <Form class="card login" onSubmit={({ token = '' }) => onToken(token)}>
        <p class="brand">
          <Brand />
        </p>
        <h1>Sign in</h1>
        <p class="quiet">
          The token is in the file <code>admin.token</code> in the data directory, unless the configuration gives one.
        </p>
        {wasRefused && <Notice tone="bad">This token is not accepted.</Notice>}
        <Field label="Admin token" name="token" type="password" required />
        <button type="submit">Sign in</button>
      </Form>
    </main>
  );
}

/** A page that fails to render must not leave a blank window. */
function Guarded({ children }: Parent): VNode {
  const [error] = useErrorBoundary() as [unknown, unknown];
  if (!error) return <>{children}</>;
  return <Notice tone="bad">This page cannot be shown. Check its address, or load the console again.</Notice>;
}

function Layout({ address, onSignOut }: { address: string; onSignOut: () => void }): VNode {
  const holder = useLoaded(() => call('whoAmI', {}), [], 30_000);
  const { page, query } = currentLocation();
  const section = sections.find(({ pages }) => Object.hasOwn(pages, page));
  const Page = section?.pages[page] ?? Overview;
  const main = useRef<HTMLElement>(null);
  // Move the keyboard focus to the top of the new content, as a full page load would.
  useEffect(() => {
    document.title = `${section?.title ?? 'Overview'} · MSGin5G gateway`;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [address]);
  const mayChange = holder.data?.readOnly === false;
  return (
    <div class="workplace">
      <header>
        <a class="brand" href={linkTo('')}>
          <Brand />
        </a>
        <nav aria-label="Pages">
          {sections
            .filter(({ changes }) => mayChange || !changes)
            .map((one) => (
              <a
                key={one.title}
                href={linkTo(Object.keys(one.pages)[0] ?? '')}
                aria-current={one === section ? 'page' : undefined}
              >
                {one.title}
              </a>
            ))}
        </nav>
        <small class="quiet">Times are in {Intl.DateTimeFormat().resolvedOptions().timeZone}.</small>
        <div class="row user">
          <span class="quiet">{holder.data && `${holder.data.user}${mayChange ? '' : ', read-only'}`}</span>
          <button type="button" onClick={onSignOut}>
            Sign out
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <MayChange.Provider value={mayChange}>
          {holder.data ? (
            <Guarded key={address}>
              <Page query={query} />
            </Guarded>
          ) : (
            <WhenLoaded loaded={holder}>{() => null}</WhenLoaded>
          )}
        </MayChange.Provider>
      </main>
    </div>
  );
}

/**
 * Returns the URL fragment. A link may carry the token in the fragment, which no server or proxy sees; such a token is
 * removed from the browser's history immediately.
 */
function readAddress(): string {
  const linked = /^#token=(.+)$/.exec(location.hash)?.[1];
  if (linked !== undefined) {
    // Unlike `decodeURIComponent`, `URLSearchParams` accepts a stray percent sign.
    session.signIn(new URLSearchParams(`token=${linked.replace(/[+&]/g, encodeURIComponent)}`).get('token') ?? '');
    history.replaceState(null, '', '#/');
  }
  return location.hash;
}

function Console(): VNode {
  const [view, setView] = useState({ address: readAddress(), wasRefused: false });
  const show = (wasRefused = false): void => setView({ address: readAddress(), wasRefused });
  const signOut = (wasRefused: boolean): void => {
    session.signOut();
    show(wasRefused);
  };
  session.onRefused = () => session.token !== null && signOut(true);
  window.onhashchange = () => show();
  const signIn = (token: string): void => {
    session.signIn(token);
    show();
  };
  const { token } = session;
  if (token === null) return <SignIn wasRefused={view.wasRefused} onToken={signIn} />;
  return <Layout key={token} address={view.address} onSignOut={() => signOut(false)} />;
}

guardClicks();
render(<Console />, document.body.appendChild(document.createElement('div')));
