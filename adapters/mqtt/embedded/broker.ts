// The embedded broker: ties aedes's hooks to the gateway. A device reaches only its own topics and its own session.

import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Aedes, type AuthenticateError, type Client, type PublishPacket, type Subscription } from 'aedes';
import { contentBytes, describeError, type Outcome } from '../../../src/core/adapter.ts';
import { type Commit, CommitQueue } from '../commit-queue.ts';
import { lastCommits, type Publication, type Transport, type TransportContext } from '../transport.ts';
import { routeNothing, sessionsOnly } from './aedes-backends.ts';
import { Connection } from './connection.ts';
import { ExactlyOnce } from './exactly-once.ts';
import { Listeners } from './listeners.ts';
import { claimOf, LoginRefusal, Logins } from './logins.ts';
import { PacketGauge } from './packet-gauge.ts';
import { Roster } from './roster.ts';
import { Sessions } from './sessions.ts';

const mostUnstoredOctets = 262_144;

/**
 * aedes keeps reading while publications are open, so a fast device would outrun the store. It is shown an empty
 * stream instead, and asks again when the last of them is done.
 */
function holdBackWhileFull(stream: Duplex, uplinks: CommitQueue): void {
  const read = stream.read.bind(stream);
  stream.read = (size): unknown => (size !== 0 && uplinks.octets > mostUnstoredOctets ? null : read(size));
}

const ignore: Commit = () => Promise.resolve(true);

class EmbeddedBroker implements Transport {
  private readonly context: TransportContext;
  private readonly aedes: Aedes;
  private readonly listeners: Listeners;
  private readonly logins: Logins;
  private readonly roster: Roster;
  private readonly sessions: Sessions;
  private readonly exactlyOnce = new ExactlyOnce();
  private readonly loggingIn = new Set<Connection>();
  private readonly loggedIn = new Map<Client, Connection>();
  private stopping = false;

  constructor(context: TransportContext) {
    const { settings, host } = context;
    this.context = context;
    this.listeners = new Listeners(settings, host.log);
    this.logins = new Logins(host, settings);
    this.roster = new Roster(host, settings);
    this.sessions = new Sessions(host.state, settings.sessionExpiry);
    this.aedes = new Aedes({
      connectTimeout: settings.connectTimeout,
      drainTimeout: settings.ackTimeout,
      maxClientsIdLength: 256,
      mq: routeNothing,
      persistence: sessionsOnly({
        restored: (id) => this.roster.newestWith(id)?.subscriptions.map((known) => ({ ...known })) ?? [],
        save: (client, removed) => this.saveSession(client, removed),
        released: (client, packetId) => this.exactlyOnce.release(client.id, packetId),
      }),
      authenticate: (client, username, password, done) =>
        void this.logIn(client, username, password).then(
          () => done(null, true),
          (error: unknown) => {
            const refusal =
              error instanceof LoginRefusal ? error : new LoginRefusal('unavailable', describeError(error));
            done(refusal as AuthenticateError, false);
          },
        ),
      authorizeSubscribe: (client, subscription, done) => done(null, this.grant(client, subscription)),
      authorizePublish: (client, packet, done) => this.take(client, packet, done),
      authorizeForward: (client, packet) =>
        Object.assign(packet, { messageId: this.loggedIn.get(client)?.packetIdOf(packet.payload) }),
    });
    this.watch();
  }

  async start(): Promise<void> {
    await this.aedes.listen();
    await this.listeners.open((stream, request) => this.accept(stream, request));
    this.context.host.link({ up: true, detail: `listening on ${this.listeners.urls.join(', ')}` });
  }

  publish(publication: Publication): Promise<Outcome> {
    const connections = this.roster.of(publication.address);
    const newest = connections.findLast((connection) => connection.receives);
    if (newest) return newest.send(publication, this.context.settings.ackTimeout);
    const reason = connections.length > 0 ? `not subscribed to ${publication.topic}` : 'not connected';
    return Promise.resolve({ type: 'unreachable', reason });
  }

  revoke(address: string): void {
    const unchecked = [...this.loggingIn].filter((connection) => connection.address === address);
    for (const connection of [...unchecked, ...this.roster.of(address)]) {
      connection.isRevoked = true;
      connection.drop('its route was removed or its secret changed');
    }
  }

  async stop(): Promise<void> {
    this.stopping = true;
    // What is stored gets its PUBACK first, or the device would send it again.
    await lastCommits(this.roster.all().flatMap(({ uplinks }) => uplinks?.idle ?? []));
    await nextTurn();
    const connections = this.roster.all();
    await new Promise<void>((resolve) => this.aedes.close(resolve));
    const farewells = connections.map((connection) => this.forget(connection));
    await this.listeners.close();
    await lastCommits(farewells);
  }

  private watch(): void {
    const { aedes, roster, loggedIn } = this;
    const { log } = this.context.host;
    const announce = (client: Client): void => {
      const connection = loggedIn.get(client);
      if (connection) void roster.announce(connection.address, connection.receives);
    };
    aedes.on('clientReady', announce);
    aedes.on('subscribe', (_subscriptions, client) => announce(client));
    aedes.on('unsubscribe', (topics, client) => {
      if (client.closed) return;
      loggedIn.get(client)?.unsubscribe(topics);
      announce(client);
    });
    aedes.on('ack', (puback, client) => loggedIn.get(client)?.acknowledged(puback.messageId));
    const ended = (client: Client, error: Error): void => {
      const address = loggedIn.get(client)?.address;
      // Anyone can make a connection fail before its login, and sockets fail every day.
      const level = address === undefined || 'code' in error ? 'debug' : 'info';
      log[level]({ address, cause: describeError(error) }, 'a connection was dropped');
    };
    aedes.on('clientError', ended).on('connectionError', ended);
  }

  private accept(stream: Duplex, request?: IncomingMessage): void {
    if (this.stopping) return void stream.destroy();
    const client = this.aedes.handle(stream, request);
    const gauge = new PacketGauge(this.context.settings.maxPacketSize);
    // aedes pulls with `read`, so this sees each chunk just before the parser does, and does not start a flow.
    stream.on('data', (chunk: Buffer) => {
      const problem = client.closed ? undefined : gauge.inspect(chunk);
      if (problem !== undefined) client.emit('error', new Error(problem));
    });
    stream.on('close', () => {
      // The will is taken while the connection is still known.
      client.close();
      const connection = this.loggedIn.get(client);
      if (connection) void this.forget(connection);
    });
  }

  private async logIn(client: Client, username: string | undefined, password: Buffer | undefined): Promise<void> {
    const claim = claimOf(client, username);
    const connection = new Connection(client, claim.address);
    this.loggingIn.add(connection);
    try {
      await this.logins.check(client, claim, password);
      const resumed = await this.sessions.resume(connection);
      connection.subscriptions = resumed.filter(({ topic, qos }) => !this.objection(claim.address, topic, qos));
    } finally {
      this.loggingIn.delete(connection);
    }
    if (this.stopping || !connection.isOpen) throw new LoginRefusal('unavailable', 'the connection is ending');
    this.loggedIn.set(client, connection);
    this.roster.add(connection);
  }

  private async forget(connection: Connection): Promise<void> {
    if (!this.loggedIn.delete(connection.client)) return;
    connection.closed();
    await Promise.all([this.roster.remove(connection), this.sessions.prolong(connection)]);
  }

  private objection(address: string, filter: string, qos: number): string | undefined {
    const { topics, settings } = this.context;
    if (!topics.isOwnFilter(address, filter)) return `its downlinks are on ${topics.down(address)}`;
    return qos === 0 && settings.qos0 === 'refuse' ? 'it asks for QoS 0, and qos0 is set to refuse' : undefined;
  }

  /** Null refuses the subscription in the SUBACK. */
  private grant(client: Client, subscription: Subscription): Subscription | null {
    const connection = this.loggedIn.get(client);
    if (!connection) return null;
    const { address } = connection;
    const cause = this.objection(address, subscription.topic, subscription.qos);
    if (cause === undefined) {
      connection.subscribe(subscription);
      return subscription;
    }
    if (!connection.wasRefused)
      this.context.host.log.info({ address, filter: subscription.topic.slice(0, 200), cause }, 'a filter was refused');
    connection.wasRefused = true;
    return null;
  }

  private async saveSession(client: Client, removed: string[]): Promise<void> {
    const connection = this.loggedIn.get(client);
    if (!connection) return;
    connection.unsubscribe(removed);
    await this.sessions.save(connection);
  }

  /** aedes acknowledges when `done` is called, and ends the connection if it is given an error. Wills come here too. */
  private take(client: Client | null, packet: PublishPacket, done: (error?: Error) => void): void {
    const { topics, intake } = this.context;
    const connection = client && this.loggedIn.get(client);
    if (!connection || connection.isRevoked) return done(new Error('it published without a login'));
    if (this.stopping) return;
    const topic = topics.read(packet.topic);
    if (topic?.address !== connection.address)
      return done(new Error(`it published to ${packet.topic.slice(0, 200)}, which is not one of its topics`));

    if (!connection.uplinks) {
      connection.uplinks = new CommitQueue(() => connection.isOpen && !this.stopping);
      holdBackWhileFull(client.conn, connection.uplinks);
    }
    const payload = contentBytes(packet.payload);
    let commit = topic.kind === 'presence' ? ignore : intake.take(topic, payload);
    if (packet.qos === 2 && !client.closed) commit = this.exactlyOnce.guard(client.id, packet, commit);
    connection.uplinks.add(commit, packet.topic.length + payload.length, done);
  }
}

export async function startTransport(context: TransportContext): Promise<Transport> {
  const broker = new EmbeddedBroker(context);
  try {
    await broker.start();
  } catch (error) {
    await broker.stop();
    throw error;
  }
  return broker;
}
