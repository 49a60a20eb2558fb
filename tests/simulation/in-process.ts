// Stand-ins for what needs a process or a disk: sandboxes that call the plugins' real runtime, a store and a journal.
import { abortable, sleep } from "../../core/base/async.ts";
import { Failure, kindOf, messageOf } from "../../core/base/errors.ts";
import { Committer } from "../../core/base/store/committer.ts";
import { databaseInMemory, Store } from "../../core/base/store/store.ts";
import { hardwareOf } from "../../core/plugin/clients/hardware-client.ts";
import { hostOf } from "../../core/plugin/clients/host.ts";
import { allHandlers } from "../../core/plugin/runtime/handlers.ts";

const NEVER = new Promise(() => {});

class Sandbox {
  #ending = new AbortController();
  #aborted = new AbortController();
  #handlers;
  ended = this.#ending.signal;

  constructor(pool, grants) {
    const { plugins } = pool;
    const explain = (error) => new Failure(kindOf(error), messageOf(error), error.messages);
    const loader = { load: (_kind, file) => Promise.resolve(plugins[/(\w+)\.ts$/.exec(file)[1]]), explain };
    this.pool = pool;
    this.grants = grants;
    this.#handlers = {
      ...allHandlers(loader, this.#aborted.signal),
      // The real handler imports a module, which takes real time.
      "component.load": () => ({ hasSetup: true }),
      "component.setup": ({ host }) => void plugins.component({ hardware: hardwareOf(hostOf(host)) }),
    };
  }

  call(method, params, { signal, limit = "call_seconds", extraSeconds = 0 } = {}) {
    if (this.ended.aborted || signal?.aborted) return Promise.reject(this.ended.reason ?? signal.reason);
    const { pool } = this;
    // A plugin whose sandbox has ended is heard no more.
    const host = params.host &&
      ((name, given) => this.ended.aborted ? NEVER : pool.referee.request(name, given, () => params.host(name, given)));
    const work = (cancelled) => this.#handlers[method](host ? { ...params, host } : params, cancelled);
    if (method === "driver.read") return pool.referee.call(method, params, work).catch(this.#asFailure);
    const giveUp = new AbortController();
    const cancel = () => giveUp.abort(this.ended.reason ?? signal.reason);
    const call = { due: performance.now() + 1000 * (this.grants.spec.limits[limit] + extraSeconds), giveUp };
    pool.calls.add(call);
    for (const cause of [signal, this.ended]) cause?.addEventListener("abort", cancel);
    return abortable(pool.referee.call(method, params, () => work(giveUp.signal)).catch(this.#asFailure), giveUp.signal)
      .finally(() => {
        pool.calls.delete(call);
        for (const cause of [signal, this.ended]) cause?.removeEventListener("abort", cancel);
      });
  }

  #asFailure = (error) => Promise.reject(new Failure(kindOf(error), messageOf(error), error.messages));

  notify(_method, message) {
    this.#aborted.abort(new Failure("aborted", message));
  }

  kill(reason) {
    this.#ending.abort(new Failure("failed", `The plugin was stopped. ${reason}`));
  }

  release() {
    this.#ending.abort(new Failure("aborted", "The plugin has ended."));
  }
}

/** `plugins` has the definitions by the names of their files. The referee hears of all that passes. */
export function sandboxesOf(plugins, referee) {
  const pool = {
    plugins,
    referee,
    calls: new Set(),
    grantsOf: (spec) => Promise.resolve({ spec, key: "" }),
    open: (grants) => Promise.resolve(new Sandbox(pool, grants)),
    expect() {},
    noteIdle: () => () => {},
    /** Gives up the calls that are late. A timer for each would take most of a run's time. */
    expire() {
      for (const { due, giveUp } of pool.calls) {
        if (performance.now() > due) giveUp.abort(new Failure("unavailable", "No answer in time."));
      }
    },
  };
  return { pool, sources: { of: () => new Map(), versionOf: () => "1" } };
}

/** A real database in memory, whose commits take time, and may stall or fail. It outlives its agents. */
export class Disk {
  database = databaseInMemory();
  #committer = new Committer(this.database);
  #tables;

  constructor() {
    this.#tables = this.database.prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'sizes'")
      .all();
  }

  /** Making a new one would take longer than a run. */
  wipe() {
    const deletions = this.#tables.map(({ name }) => `DELETE FROM ${name};`).join("");
    this.database.exec(`PRAGMA foreign_keys = OFF; ${deletions} PRAGMA foreign_keys = ON`);
    this.fault = { slow: 0, refusing: false };
  }

  open() {
    const commit = async (transactions) => {
      await sleep((2 + this.fault.slow) / 1000);
      if (this.fault.refusing) return transactions.map(() => ({ error: "the disk is full", mayPass: true }));
      return this.#committer.commit(transactions);
    };
    return new Store("state", { opened: { database: this.database, commit } });
  }
}

/** It hands each scan to `onClosed`, with its points by stream. */
export function journalOf(onClosed) {
  const stored = new Map();
  return {
    freeBytes: () => Promise.resolve(1e12),
    remove: () => Promise.resolve(),
    has: () => true,
    givenUp: () => 0,
    slice: (key, name) => Promise.resolve(stored.get(key).filter(({ stream }) => stream === name)),
    create(key) {
      const data = [];
      stored.set(key, data);
      return {
        async write(events) {
          await sleep(0.001);
          data.push(...events.filter(({ type }) => type === "data"));
          const { scan } = events.at(-1);
          if (!scan?.info.end_reason) return;
          const points = {};
          for (const { stream, payload } of data.filter(({ payload }) => payload.length % 8 === 0)) {
            (points[stream] ??= []).push(...new Float64Array(payload.slice().buffer));
          }
          onClosed(scan.info, points);
        },
      };
    },
  };
}
