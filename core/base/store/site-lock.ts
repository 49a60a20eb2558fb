import { Failure, messageOf } from "../errors.ts";
import { makeFolder, replaceFile, unlessAbsent } from "../files.ts";
import { dirname, join } from "../path.ts";

/** How commands on this machine reach the site's running agent. Only its owner can read the file. */
export interface AgentAddress {
  version: 1;
  pid: number;
  url?: string;
  /** In place of `url`, for an agent that ends with one command. Others may look and stop, and must start nothing. */
  stop_url?: string;
  token?: string;
  data_root?: string;
}

/** The site's own folder is locked too, since the file in state/ can be removed. False if another process has it. */
function lockFolder(path: string, held: DisposableStack): boolean {
  try {
    return held.use(Deno.openSync(path)).tryLockSync(true);
  } catch {
    // Windows and NFS cannot lock a folder, and there the file has to do.
    return true;
  }
}

/** Keeps a second agent off the site. The system lets go of the lock when the process dies, however it dies. */
export class SiteLock {
  private constructor(
    private readonly held: DisposableStack,
    private readonly state: string,
    private readonly inode: number | null,
  ) {}

  /** Undefined if another process has the site. */
  static tryTake(state: string): SiteLock | undefined {
    using held = new DisposableStack();
    if (!lockFolder(dirname(state), held)) return undefined;
    makeFolder(state);
    const file = held.use(Deno.openSync(join(state, "agent.lock"), { create: true, write: true }));
    if (!file.tryLockSync(true)) return undefined;
    const lock = new SiteLock(held.move(), state, file.statSync().ino);
    // An address that a killed agent has left must not pass for ours, and removing it needs no room.
    unlessAbsent(() => Deno.removeSync(join(state, "agent.json")));
    lock.announce({});
    return lock;
  }

  static take(state: string): SiteLock {
    const lock = SiteLock.tryTake(state);
    if (lock) return lock;
    throw SiteLock.refusal(state);
  }

  static refusal(state: string): Failure {
    const { pid, url } = SiteLock.holder(state) ?? {};
    const who = pid ? `process ${pid}${url ? `, at ${url}` : ""}` : "whose state/ has been removed";
    return new Failure("conflict", `Another agent is using this site (${who}). Use that one, or stop it first.`);
  }

  /** False once state/ has been removed or replaced. */
  get intact(): boolean {
    return unlessAbsent(() => Deno.statSync(join(this.state, "agent.lock")))?.ino === this.inode;
  }

  /** What the holder has announced. It means something only while the lock is held. */
  static holder(state: string): AgentAddress | undefined {
    const text = unlessAbsent(() => Deno.readTextFileSync(join(state, "agent.json")));
    return text ? JSON.parse(text) : undefined;
  }

  /** Gives the reason if it cannot. A full disk must not keep an agent from making the hardware safe. */
  announce(address: Omit<AgentAddress, "version" | "pid">): string | undefined {
    const path = join(this.state, "agent.json");
    try {
      replaceFile(path, JSON.stringify({ version: 1, pid: Deno.pid, ...address }), 0o600);
    } catch (error) {
      return `Commands will not find this agent, since ${path} cannot be written: ${messageOf(error)}`;
    }
  }

  release(): void {
    unlessAbsent(() => Deno.removeSync(join(this.state, "agent.json")));
    this.held.dispose();
  }
}
