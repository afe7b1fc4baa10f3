// The database of a running gateway, with the guards against a full disk and against files that go missing.

import { existsSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import { formatMebibytes } from '../../../core/intake/disk-space.ts';
import type { OverwritePosition } from '../../../core/ports/operations/erasures.ts';
import { describeError } from '../../../core/ports/log.ts';
import { type BatchResult, type Call, type Database, isIntake } from '../../commit/database.ts';
import { commitEachAlone, sameForAll } from '../../commit/failed-batch.ts';
import type { Transaction } from '../../commit/transaction.ts';
import type { OnProgress } from '../../migrations/format-1.ts';
import { openDatabase } from '../connection.ts';
import { databaseFile, reserveFile } from '../files.ts';
import { FileWatch, refuseMissingDatabase } from './missing-files.ts';
import { fileSystemOf, fullReserveFileSize, refillReserve, releaseReserveIfFull } from './reserve-file.ts';
import { SpaceKeeper } from './space-keeper.ts';
import { UnusedBytes } from './unused-bytes.ts';

type Writer = Pick<Database, 'commit'> & Pick<Transaction, 'policy' | 'maxRows'>;

/** Opens the database, with the space of the reserve file if the disk is full. The caller has locked the directory. */
export async function openOnFullDisk(dataDir: string, onProgress?: OnProgress): Promise<Sqlite.Database> {
  refuseMissingDatabase(dataDir);
  releaseReserveIfFull(dataDir);
  try {
    return await openDatabase(dataDir, onProgress);
  } catch (error) {
    const { total, free } = fileSystemOf(dataDir);
    if (existsSync(reserveFile(dataDir))) refillReserve(dataDir);
    const needed = fullReserveFileSize(total);
    if (free >= needed) throw error;
    throw new Error(`${describeError(error)}; the disk is full, so free at least ${formatMebibytes(needed)} on it`);
  }
}

export class GuardedDatabase {
  private readonly database: Sqlite.Database;
  private readonly dataDir: string;
  private readonly files: FileWatch;
  private readonly space: SpaceKeeper;
  private readonly unusedBytes: UnusedBytes;
  private hasFiles = true;

  constructor(database: Sqlite.Database, dataDir: string) {
    this.database = database;
    this.dataDir = dataDir;
    this.files = new FileWatch(database, dataDir);
    this.unusedBytes = new UnusedBytes(database, databaseFile(dataDir));
    this.space = new SpaceKeeper(database, dataDir);
  }

  measureIfDue(): ReturnType<SpaceKeeper['measureIfDue']> {
    return this.hasFiles ? this.space.measureIfDue() : undefined;
  }

  /** A write succeeds only if the files were in place both before it and after it. */
  async commit(writer: Writer, calls: Call[]): Promise<BatchResult> {
    const loss = this.checkFiles();
    const result = await this.commitInSlices(writer, calls);
    if (loss === undefined) {
      const lossMeanwhile = result.wrote ? this.checkFiles() : undefined;
      if (lossMeanwhile !== undefined) throw new Error(lossMeanwhile);
      return result;
    }
    // An idle gateway writes nothing, so the heartbeat fails too, and reports the loss.
    const results = result.results.map((one, index) =>
      'unavailable' in one || calls[index]?.name === 'heartbeat' ? { unavailable: loss } : one,
    );
    return { ...result, results, wrote: false };
  }

  overwriteUnused(position: OverwritePosition | undefined): ReturnType<UnusedBytes['overwrite']> {
    const loss = this.checkFiles();
    if (loss !== undefined) throw new Error(loss);
    return this.unusedBytes.overwrite(position);
  }

  close(): void {
    this.database.close();
    this.unusedBytes.close();
    this.files.close();
    // Closing has deleted the write-ahead log, whose space the next start will need.
    if (this.hasFiles && existsSync(reserveFile(this.dataDir))) refillReserve(this.dataDir);
  }

  /** Splits a batch whose write-ahead log might not fit on the disk into several transactions. */
  private async commitInSlices(writer: Writer, calls: Call[]): Promise<BatchResult> {
    this.space.isMultiTenant = writer.policy.multiTenant === true;
    const maxRows = (writer.maxRows = this.space.maxRows(writer.policy.limits.payloadSize));
    if (maxRows === undefined || calls.length <= maxRows) return writer.commit(calls);
    const outcome: BatchResult = { results: [], events: [], wrote: false };
    for (let start = 0; start < calls.length; start += maxRows) {
      const slice = calls.slice(start, start + maxRows);
      const failure = outcome.results.find((result) => 'unavailable' in result);
      // Once a write has failed, a later message must not overtake the failed message.
      const { results, events, wrote } = await (failure
        ? commitEachAlone(slice, async (call) => (isIntake(call) ? sameForAll([call], failure) : writer.commit([call])))
        : writer.commit(slice));
      outcome.results.push(...results);
      outcome.events.push(...events);
      outcome.wrote ||= wrote;
      this.measureIfDue();
    }
    return outcome;
  }

  private checkFiles(): string | undefined {
    // If the check throws, the files count as lost.
    this.hasFiles = false;
    const loss = this.files.check();
    this.hasFiles = loss === undefined;
    return loss;
  }
}
