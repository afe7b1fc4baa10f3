// Follows the packet boundaries in a stream, to refuse a packet by its header. aedes would buffer up to 256 MB of it.

/** Before a login, nobody may make the gateway hold more than this. */
const longestConnect = 16_384;

export class PacketGauge {
  private readonly limit: number;
  private isFirst = true;
  /** Octets of the current fixed header that were seen. */
  private header = 0;
  private length = 0;
  private bodyLeft = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  /** Says why the stream must end, if it must. */
  inspect(chunk: Buffer): string | undefined {
    let offset = this.bodyLeft;
    while (offset < chunk.length) {
      const octet = chunk.readUInt8(offset++);
      if (++this.header === 1) {
        if (this.isFirst && octet !== 0x10) return 'the first packet is not an MQTT CONNECT';
        continue;
      }
      this.length += (octet & 0x7f) * 128 ** (this.header - 2);
      if (octet & 0x80) {
        if (this.header === 5) return 'a packet has a malformed length';
        continue;
      }
      const size = this.header + this.length;
      const limit = this.isFirst ? Math.min(this.limit, longestConnect) : this.limit;
      if (size > limit) return `a packet of ${size} octets is above the limit of ${limit}`;
      offset += this.length;
      this.header = this.length = 0;
      this.isFirst = false;
    }
    this.bodyLeft = offset - chunk.length;
    return undefined;
  }
}
