// The part of the `smpp` package that the simulator uses; the package ships no types.

declare module 'smpp' {
  import type { EventEmitter } from 'node:events';
  import type { Server, Socket } from 'node:net';

  export interface Pdu {
    command: string;
    command_status: number;
    system_id?: string;
    password?: string;
    source_addr?: string;
    destination_addr?: string;
    registered_delivery?: number;
    /** `udh` holds one buffer for each element of the header. */
    short_message?: { udh?: Buffer[]; message: string | Buffer };
    isResponse(): boolean;
    response(fields?: Record<string, unknown>): Pdu;
  }

  export interface Session extends EventEmitter {
    socket: Socket;
    send(pdu: Pdu): boolean;
    deliver_sm(fields: Record<string, unknown>, onResponse: (response: Pdu) => void): boolean;
    pause(): void;
    close(): void;
    destroy(): void;
  }

  const smpp: { createServer(onSession: (session: Session) => void): Server };
  export default smpp;
}
