import { Failure } from "../errors.ts";
import { makeFolder, replaceFile, unlessAbsent } from "../files.ts";
import { join } from "../path.ts";

/** How commands on this machine reach the site's running agent. Only its owner can read the file. */
export interface AgentAddress {
  version: 1;
  pid: number;
  url?: string;
  token?: string;
  data_root?: string;
}

/** Keeps a second agent off the site. The system lets go of the lock when the process dies, however it dies. */
export class SiteLock {
  private constructor(private readonly file: Deno.FsFile, private readonly state: string) {}

  /** Undefined if another process has the site. */
  static tryTake(state: string): SiteLock | undefined {
    makeFolder(state);
    const file = Deno.openSync(join(state, "agent.lock"), { create: true, write: true });
    if (!file.tryLockSync(true)) return void file.close();
    const lock = new SiteLock(file, state);
    lock.announce({});
    return lock;
  }

  static take(state: string): SiteLock {
    const lock = SiteLock.tryTake(state);
    if (lock) return lock;
    const { pid, url } = SiteLock.holder(state) ?? {};
    const who = `process ${pid ?? "unknown"}${url ? `, at ${url}` : ""}`;
    throw new Failure("conflict", `Another agent is using this site (${who}). Use that one, or stop it first.`);
  }

  /** What the holder has announced. It means something only while the lock is held. */
  static holder(state: string): AgentAddress | undefined {
    const text = unlessAbsent(() => Deno.readTextFileSync(join(state, "agent.json")));
    return text ? JSON.parse(text) : undefined;
  }

  announce(address: Omit<AgentAddress, "version" | "pid">): void {
    replaceFile(join(this.state, "agent.json"), JSON.stringify({ version: 1, pid: Deno.pid, ...address }), 0o600);
  }

  release(): void {
    unlessAbsent(() => Deno.removeSync(join(this.state, "agent.json")));
    this.file.close();
  }
}
