// A TCP connection to an instrument: opening it, sending, and cutting what arrives into messages.
import { within } from "../../base/async.ts";
import { concatBytes } from "../../base/bytes.ts";
import { DeviceError, messageOf } from "../../base/errors.ts";

/** A short message comes in one read, with its header. */
const READ_AHEAD_BYTES = 4096;
/** Most compressed frames fit in one piece, and are then not copied. */
const PIECE_BYTES = 8 << 20;
const MAX_LINE_BYTES = 1 << 20;

const reasonOf = (error: unknown): string => messageOf(error).replace(/ \(os error \d+\)$/, ".");

/** Opens a connection that sends at once and notices a dead peer. It throws a `DeviceError` after `seconds`. */
export async function connectTo(hostname: string, port: number, seconds: number): Promise<Deno.TcpConn> {
  const connecting = Deno.connect({ hostname, port });
  try {
    const connection = await within(connecting, seconds, `No answer within ${seconds} s.`);
    connection.setNoDelay(true);
    connection.setKeepAlive(true);
    return connection;
  } catch (error) {
    connecting.then((late) => late.close(), () => {});
    // The agent turns the runtime's refusal into the grant that is missing.
    if (error instanceof Deno.errors.NotCapable) throw new DeviceError(error.message);
    throw new DeviceError(`Cannot connect to ${hostname}:${port}: ${reasonOf(error)}`);
  }
}

/** Resolves when all of `data` has been written. Text is sent as UTF-8. */
export async function send(connection: Pick<Deno.Conn, "write">, data: Uint8Array | string): Promise<void> {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  for (let done = 0; done < bytes.length;) done += await connection.write(bytes.subarray(done));
}

/**
 * Reads whole messages, however the network has cut them up. Await one read before the next. A read has no timeout of
 * its own: wrap it in `within`, and close the connection if that fails, since a late answer would pass for the next.
 */
export class FrameReader {
  #buffer = new Uint8Array(READ_AHEAD_BYTES);
  #unread = this.#buffer.subarray(0, 0);

  /** `name` is what errors call the other end. */
  constructor(private readonly connection: Pick<Deno.Conn, "read">, private readonly name = "The device") {}

  /** Exactly `length` bytes. Memory is taken as they come, and not when they are announced. */
  async bytes(length: number): Promise<Uint8Array> {
    const pieces: Uint8Array[] = [];
    for (let left = length; left > 0; left -= PIECE_BYTES) {
      const piece = new Uint8Array(Math.min(left, PIECE_BYTES));
      for (let done = 0; done < piece.length;) {
        const rest = piece.subarray(done);
        if (this.#unread.length === 0 && rest.length >= READ_AHEAD_BYTES) done += await this.#read(rest);
        else {
          if (this.#unread.length === 0) await this.#fill();
          const taken = this.#take(rest.length);
          rest.set(taken);
          done += taken.length;
        }
      }
      pieces.push(piece);
    }
    return concatBytes(pieces);
  }

  /** The UTF-8 text before the next `terminator`, which is dropped. A line may have 1 MiB. */
  async line(terminator = "\n"): Promise<string> {
    const ending = new TextEncoder().encode(terminator);
    const line: number[] = [];
    while (!ending.every((byte, index) => line[line.length - ending.length + index] === byte)) {
      if (line.length > MAX_LINE_BYTES) {
        throw new DeviceError(`${this.name} sent over 1 MiB without ${JSON.stringify(terminator)}.`);
      }
      if (this.#unread.length === 0) await this.#fill();
      line.push(this.#take(1)[0]!);
    }
    return new TextDecoder().decode(Uint8Array.from(line).subarray(0, line.length - ending.length));
  }

  #take(most: number): Uint8Array {
    const taken = this.#unread.subarray(0, most);
    this.#unread = this.#unread.subarray(taken.length);
    return taken;
  }

  async #fill(): Promise<void> {
    this.#unread = this.#buffer.subarray(0, await this.#read(this.#buffer));
  }

  async #read(into: Uint8Array): Promise<number> {
    const count = await this.connection.read(into).catch((error) => {
      throw new DeviceError(`The connection to ${this.name} was lost: ${reasonOf(error)}`);
    });
    if (count === null) throw new DeviceError(`${this.name} closed the connection.`);
    return count;
  }
}
