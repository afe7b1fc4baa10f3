// Keeps a peer's view of our topics in sync. The mirror scans all topics repeatedly, because subscriptions also expire,
// and come from imports and other nodes. A hint makes the mirror check one topic sooner.

import type { DurableState, LinkState } from '../../../core/ports/adapter.ts';
import { durableState } from '../../../core/ports/durable-state.ts';
import { LeaderTask } from '../../../core/runtime/leader-task.ts';
import type { Directory } from '../../accounts/directory.ts';
import type { FederationContext } from '../outside.ts';

/** What the peer said to an update of some topics. */
export interface TopicAnswer {
  topics: string[];
  /** When the update must be sent again, if ever. */
  againAt?: number;
  /** The peer's answer, if the peer refused these topics. */
  refusal?: string;
}

export interface TopicSync {
  /** The state that the peer should have for a topic, as text; undefined if the peer should have none. */
  wanted(topic: string): Promise<string | undefined>;
  /** Sends the peer the same state for all these topics. Each topic is in one of the answers. */
  tell(topics: string[], wanted: string | undefined): Promise<TopicAnswer[]>;
  /** False while the peer does not want updates. */
  isListening?(): Promise<boolean>;
}

/** The stored record of an update. Without `said`, the update may or may not have reached the peer. */
interface Told extends Omit<TopicAnswer, 'topics'> {
  said?: string;
}

/** One scan, first through our topics and then through the stored updates, whose answers the scan counts. */
interface Round {
  through: 'topics' | 'told';
  after?: string;
  busyMs: number;
  answered: number;
  refused: number;
  firstRefusal?: string;
}

/** A peer may keep some topics to itself. If the peer refuses every topic, no topic's message arrives from there. */
function stateAfter({ answered, refused, firstRefusal }: Round): LinkState {
  if (refused === 0) return { up: true };
  const detail = `the peer refuses ${refused} of ${answered} topics, such as ${firstRefusal}`;
  return { up: refused < answered, detail };
}

const pageSize = 100;
const maxHints = 1000;
/** The pause between scans is this many times as long as the last scan took. */
const pauseFactor = 9;

export class TopicMirror {
  readonly task: LeaderTask;
  private readonly directory: Directory;
  private readonly sync: TopicSync;
  private readonly told: DurableState;
  private readonly hints = new Set<string>();
  private round: Round | undefined;
  private state: LinkState = { up: true };
  private pauseUntil = 0;

  constructor(name: string, { gateway, log }: FederationContext, directory: Directory, sync: TopicSync) {
    this.directory = directory;
    this.sync = sync;
    this.told = durableState(gateway.store, `told: ${name}`);
    this.task = new LeaderTask(
      name,
      gateway,
      log,
      () => this.step(),
      () => this.state,
    );
  }

  hint(topic: string): void {
    if (this.hints.size < maxHints) this.hints.add(topic);
    this.task.runNow();
  }

  startOver(): void {
    this.pauseUntil = 0;
    this.task.retryNow();
  }

  private async step(): Promise<boolean> {
    if ((await this.sync.isListening?.()) === false) return false;
    const hinted = [...this.hints].slice(0, pageSize);
    // If the peer is unreachable, the next scan finds these topics again.
    for (const topic of hinted) this.hints.delete(topic);
    await this.reconcile(hinted).catch((error: unknown) => {
      this.pauseUntil = 0;
      throw error;
    });
    if (!this.round && performance.now() < this.pauseUntil) return this.hints.size > 0;
    return (await this.nextPage()) || this.hints.size > 0;
  }

  /** Returns whether the scan has more pages. */
  private async nextPage(): Promise<boolean> {
    const round = (this.round ??= { through: 'topics', busyMs: 0, answered: 0, refused: 0 });
    const began = performance.now();
    const { through, after } = round;
    const updates = through === 'told' ? await this.told.list<Told>('', { after, limit: pageSize }) : undefined;
    const topics = updates?.map(({ key }) => key) ?? (await this.directory.topics(after, pageSize));
    const changes = await this.differences(topics);
    round.busyMs += performance.now() - began;
    await this.sendChanges(changes);
    for (const { key, value } of updates ?? []) {
      round.answered++;
      if (value.refusal === undefined) continue;
      round.refused++;
      round.firstRefusal ??= `${JSON.stringify(key)} (${value.refusal})`;
    }
    round.after = topics[pageSize - 1];
    if (round.after !== undefined) return true;
    round.through = 'told';
    if (through === 'topics') return true;
    this.state = stateAfter(round);
    this.round = undefined;
    this.pauseUntil = performance.now() + pauseFactor * round.busyMs;
    return false;
  }

  private async reconcile(topics: string[]): Promise<void> {
    await this.sendChanges(await this.differences(topics));
  }

  /** The topics that need an update at the peer, grouped by the state to send. */
  private async differences(topics: string[]): Promise<Map<string | undefined, string[]>> {
    const compared = await Promise.all(
      topics.map(
        async (topic) =>
          [topic, ...(await Promise.all([this.sync.wanted(topic), this.told.get<Told>(topic)]))] as const,
      ),
    );
    const changes = new Map<string | undefined, string[]>();
    for (const [topic, wanted, told] of compared) {
      const isKnown = wanted === undefined ? !told : told?.said === wanted && (told.againAt ?? Infinity) > Date.now();
      if (!isKnown) changes.set(wanted, [...(changes.get(wanted) ?? []), topic]);
    }
    return changes;
  }

  private async sendChanges(changes: Map<string | undefined, string[]>): Promise<void> {
    const note = (topics: string[], told: Told | undefined): Promise<unknown> =>
      Promise.all(topics.map((topic) => (told ? this.told.put(topic, told) : this.told.delete(topic))));
    for (const [wanted, topics] of changes) {
      // Record the attempt first, so that any state that a crash leaves at the peer is withdrawn later.
      await note(topics, {});
      const answers = await this.sync.tell(topics, wanted);
      await Promise.all(
        answers.map(({ topics: some, ...answer }) =>
          note(some, wanted === undefined ? undefined : { said: wanted, ...answer }),
        ),
      );
    }
  }
}
