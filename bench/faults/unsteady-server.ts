// An outside MSGin5G Server that can be slow, fail, or be absent, and that refuses some messages all along.
// It writes what reaches it into the ledger.

import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { registrationAnswer, type ServerBody } from '../support/registration-answer.ts';
import { bodyOfKannelCall } from './applications.ts';
import type { Ledger, Report } from './ledger.ts';

export type Mood = 'well' | 'slow' | 'failing' | 'absent';

export class UnsteadyServer {
  /** Its id in `server.others`. Undefined for the server at `server.url`. */
  readonly id: string | undefined;
  readonly url: string;
  /** The devices that have ever registered here. */
  readonly registered = new Set<string>();
  private readonly server = createServer(
    (request, response) => void this.answer(request, response).catch(() => response.destroy()),
  );
  private readonly ledger: Ledger;
  private readonly port: number;
  private mood: Mood = 'absent';

  constructor(ledger: Ledger, port: number, id?: string) {
    this.id = id;
    this.ledger = ledger;
    this.port = port;
    this.url = `http://127.0.0.1:${port}`;
  }

  async setMood(mood: Mood): Promise<void> {
    const before = this.mood;
    this.mood = mood;
    if (mood === 'absent') this.server.close().closeAllConnections();
    else if (before === 'absent') await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const body = (request.method === 'GET' ? bodyOfKannelCall(request) : await json(request)) as ServerBody &
      Report & { payload?: string };
    if (this.mood === 'failing') return void response.writeHead(503).end();
    const id = body.delivSt ? body.msgId : (body.payload ?? '');
    this.ledger.checkServer(id, this.id);
    if (this.ledger.isObstructed(id)) return void response.writeHead(502).end();
    if (/[/-]register$/.test(request.url ?? ''))
      for (const { ueSvcId = '' } of body.requests ?? [body]) this.registered.add(ueSvcId);
    if (body.delivSt) this.ledger.report(body);
    else if (body.payload !== undefined) this.ledger.arrive(body.payload);
    if (this.mood === 'slow') await delay(1500);
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(registrationAnswer(body) ?? {}));
  }
}
