// Gathers the statements of all operations in a batch, and sends them in their order in one round trip.

import type pg from 'pg';
import type { Parameter } from '../transaction.ts';

interface Reader {
  /** Which of the round's results is its own. */
  index: number;
  resolve: (rows: never[]) => void;
  reject: (error: unknown) => void;
}

/** PostgreSQL's text cannot hold NUL. JSON escapes it, so only a stranger's address or reference can bring one. */
export function withoutNul(text: string): string {
  return text.replaceAll('\0', '\u2400');
}

/** Safe because the session has `standard_conforming_strings` on, and the driver always speaks UTF-8. */
function literal(value: Parameter): string {
  return typeof value === 'string' ? `'${withoutNul(value).replaceAll("'", "''")}'` : String(value);
}

/** Lasts for one transaction. `prepared` lasts as long as the connection, and names each statement prepared on it. */
export class Pipeline {
  roundTrips = 0;
  private readonly client: pg.Client;
  private readonly prepared: Map<string, string>;
  private statements: string[] = [];
  private readers: Reader[] = [];
  private failure: { error: unknown } | undefined;

  constructor(client: pg.Client, prepared: Map<string, string>) {
    this.client = client;
    this.prepared = prepared;
  }

  get hasReaders(): boolean {
    return this.readers.length > 0;
  }

  /** For a statement that cannot be prepared, such as BEGIN. */
  command(sql: string): void {
    this.statements.push(sql);
  }

  write(sql: string, parameters: Parameter[]): void {
    if (this.failure) return;
    let name = this.prepared.get(sql);
    if (name === undefined) {
      let count = 0;
      this.prepared.set(sql, (name = `s${this.prepared.size}`));
      this.command(`PREPARE ${name} AS ${sql.replaceAll('?', () => `$${++count}`)}`);
    }
    this.command(parameters.length > 0 ? `EXECUTE ${name}(${parameters.map(literal).join(',')})` : `EXECUTE ${name}`);
  }

  read<Row>(sql: string, parameters: Parameter[]): Promise<Row[]> {
    if (this.failure) return Promise.reject(this.failure.error);
    this.write(sql, parameters);
    return new Promise((resolve, reject) => this.readers.push({ index: this.statements.length - 1, resolve, reject }));
  }

  async flush(): Promise<void> {
    const { statements } = this;
    this.statements = [];
    const answered = this.readers.length;
    this.roundTrips++;
    const answer: unknown = await this.client.query(statements.join(';'));
    const results = (Array.isArray(answer) ? answer : [answer]) as pg.QueryResult<never>[];
    for (const { index, resolve } of this.readers.splice(0, answered)) resolve(results[index]?.rows ?? []);
  }

  /** Ends the transaction's work: whoever waits for rows, now or later, gets the error. */
  fail(error: unknown): void {
    this.failure = { error };
    for (const reader of this.readers.splice(0)) reader.reject(error);
  }
}
