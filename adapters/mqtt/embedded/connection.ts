// One client's connection: its state, and the rules for when each of its packets is handled. Every online device has a
// connection, so fields that an idle connection does not need are created on demand.

import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Aedes } from 'aedes';
import { generate, type IConnectPacket, type IDisconnectPacket, type Packet } from 'mqtt-packet';
import { describeError, type Outcome } from '../../../src/core/ports/adapter.ts';
import type { CommitQueue } from '../commit-queue.ts';
import type { MqttSettings } from '../settings.ts';
import { attach, type EngineClient, handOver, heardFrom, omitTopicAliases } from './engine.ts';
import { Fault } from './incidents.ts';
import { bodyStart, checkPacket, checkProperties, packetTypes, parse, readConnect, typeOf } from './packets.ts';
import type { Subscription } from './session-records.ts';
import { PacketStream } from './packet-stream.ts';

/** A downlink in flight: from when the core hands it over until its outcome is known. */
export interface InFlightDownlink {
  messageId: number;
  /** 0 at QoS 0. */
  packetId: number;
  /** The encoded packet, until it is written. */
  packet: Buffer | undefined;
  settle(outcome: Outcome): void;
}

/** The parts of the broker that all connections share. */
export interface Broker {
  readonly settings: MqttSettings;
  readonly aedes: Aedes;
  readonly isStopping: boolean;
  /**
   * Handles a packet that aedes would answer wrongly. Returns false to leave the packet to aedes. May throw a `Fault`.
   */
  serve(connection: Connection, packet: Buffer): boolean;
  /** The device has logged in, or has sent a packet. */
  heard(connection: Connection): void;
  /** The client has closed the connection or sent DISCONNECT, and some of its uplinks are not stored yet. */
  leaving(connection: Connection): void;
  closed(connection: Connection, fault: Fault | undefined): void;
}

const maxUnstored = { octets: 262_144, publications: 1000 };
const disconnectWithWill = 0x04;
const unacceptableVersion = Buffer.of(0x20, 2, 0, 1);

/** Classifies aedes's own errors by their codes and messages. */
function faultOf(error: Error & { errorCode?: number; reasonCode?: number }): Fault {
  if (error instanceof Fault) return error;
  if (error.errorCode === 2) return new Fault('client-id');
  if (error.reasonCode === 0x8c) return new Fault('auth-method');
  if (error.message === 'connect did not arrive in time') return new Fault('no-connect');
  if (error.message === 'keep alive timeout') return new Fault('keep-alive');
  return new Fault('protocol', error.message);
}

export class Connection extends PacketStream {
  readonly client: EngineClient;
  phase: 'new' | 'logging-in' | 'ready' = 'new';
  /** The CONNECT packet and the underlying socket (below any WebSocket), kept until the login has finished. */
  handshake: { socket: Socket; peer: string | undefined; packet?: IConnectPacket } | undefined;
  /** Empty until the login has succeeded. */
  address = '';
  /** The client id as the device sent it. */
  clientId = '';
  version = 4;
  /** The client's own limits. */
  receiveMaximum = 65_535;
  maxPacketSize = 268_435_460;
  isResumed = false;
  sessionId: string | undefined;
  /**
   * A token that marks this connection as the holder of its stored session. Set only if the session outlasts the
   * connection.
   */
  holder: string | undefined;
  /** When the session was last written to the store. */
  savedAt = 0;
  subscriptions: Subscription[] = [];
  /** The ids of the messages that were written in this session and have had no PUBACK. */
  unacknowledged: number[] | undefined;
  inFlight: InFlightDownlink[] | undefined;
  uplinks: CommitQueue | undefined;
  /** True while the connection's subscriptions are being stored. */
  isSaving = false;
  /** The will must not be published: the device disconnected normally, or is no longer trusted. */
  skipsWill = false;
  /** Why the connection is ending, unless the client chose to end it. */
  fault: Fault | undefined;
  private readonly broker: Broker;
  private leaveTimer: NodeJS.Timeout | undefined;
  private isTakenOver = false;

  constructor(broker: Broker, stream: Duplex, socket: Socket, peer = socket.remoteAddress) {
    super(stream, broker.settings.maxPacketSize);
    this.broker = broker;
    this.handshake = { socket, peer };
    this.client = attach(broker.aedes, this);
  }

  /**
   * Whether downlinks are worth trying. Only filters for the device's own topics are granted, so any subscription is
   * enough.
   */
  get receives(): boolean {
    return (
      this.phase === 'ready' && this.subscriptions.length > 0 && !this.destroyed && !this.hasEnded && !this.leaveTimer
    );
  }

  encode(packet: Packet): Buffer {
    return generate(packet, { protocolVersion: this.version });
  }

  answer(packet: Packet): void {
    if (!this.destroyed) this.write(this.encode(packet));
  }

  drop(fault: Fault): void {
    this.destroy(fault);
  }

  /**
   * Ends this connection for a newer connection with the same client id. Publications that have already arrived are
   * handled first.
   */
  async closeForTakeover(): Promise<void> {
    if (this.phase !== 'ready' && !this.destroyed) await once(this, 'started');
    this.isTakenOver = true;
    this.advance();
    this.drop(new Fault('taken-over'));
  }

  /** Called after an uplink was stored or a session was saved. */
  progressed(): void {
    this.leaveTimer?.refresh();
    // aedes writes a PUBREC a moment later, and must do so before a waiting DISCONNECT is handled.
    if (this.leaveTimer) setImmediate(() => this.advance());
    else this.advance();
  }

  protected isHeld(): boolean {
    if (this.phase === 'logging-in' || this.broker.isStopping) return true;
    // No packet is handled or answered behind the broker's DISCONNECT.
    if (this.client.disconnectReasonCode) return true;
    const { uplinks } = this;
    if (!uplinks || this.isTakenOver) return false;
    return uplinks.octets > maxUnstored.octets || uplinks.length > maxUnstored.publications;
  }

  protected take(packet: Buffer): boolean {
    if (this.phase === 'new') return this.handleConnect(packet);
    this.broker.heard(this);
    checkPacket(packet, this.version);
    const type = typeOf(packet);
    // The packet waits until the session's last change is stored. A takeover cannot wait, so it skips the packet
    // without an answer.
    if (this.isSaving && (type === packetTypes.subscribe || type === packetTypes.unsubscribe)) return this.isTakenOver;
    if (type === packetTypes.disconnect) {
      if (this.version === 5) checkProperties('disconnect', (parse(packet, 5) as IDisconnectPacket).properties);
      this.skipsWill ||= packet[bodyStart(packet)] !== disconnectWithWill;
      if (this.hasPendingWrites()) {
        this.linger();
        return false;
      }
    }
    if (this.broker.serve(this, packet)) heardFrom(this.client);
    else handOver(this.client, parse(packet, this.version, 'protocol'));
    return true;
  }

  protected leave(isDrained: boolean): void {
    if (this.broker.isStopping ? this.phase !== 'ready' : isDrained && !this.hasPendingWrites()) this.destroy();
    else if (this.phase === 'ready') this.linger();
  }

  protected failed(error: unknown): void {
    this.drop(error instanceof Fault ? error : new Fault('malformed', describeError(error)));
  }

  protected closing(error: Error | undefined): void {
    clearTimeout(this.leaveTimer);
    const fault = (this.fault ??= error && faultOf(error));
    if (error && fault && this.version === 5 && this.client.connected)
      this.write(this.encode({ cmd: 'disconnect', reasonCode: fault.reasonCode }));
    if (fault?.cause === 'version') this.write(unacceptableVersion);
    this.client.close();
    this.broker.closed(this, fault);
    this.emit('started');
  }

  /** Notes why aedes is about to end the connection. */
  noteFault(error: Error): void {
    this.fault ??= faultOf(error);
  }

  private handleConnect(bytes: Buffer): true {
    // Parse a copy: aedes keeps the will, and a slice would keep the whole received chunk in memory.
    const packet = readConnect(Buffer.from(bytes));
    if (this.handshake) this.handshake.packet = packet;
    this.phase = 'logging-in';
    this.version = packet.protocolVersion ?? 4;
    if (this.version < 5) omitTopicAliases(this.client);
    this.receiveMaximum = packet.properties?.receiveMaximum ?? this.receiveMaximum;
    this.maxPacketSize = packet.properties?.maximumPacketSize ?? this.maxPacketSize;
    handOver(this.client, packet);
    return true;
  }

  private hasPendingWrites(): boolean {
    return this.isSaving || (this.uplinks?.length ?? 0) > 0;
  }

  /** Keeps the connection open for pending writes, as long as the store makes progress. */
  private linger(): void {
    if (this.leaveTimer) return;
    this.leaveTimer = setTimeout(() => this.destroy(), this.broker.settings.ackTimeout);
    this.broker.leaving(this);
  }
}
