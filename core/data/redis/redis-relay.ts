import { frameDecoder } from "./plain-frames.ts";
import { sleep, Turns } from "../../base/async.ts";
import { concatBytes } from "../../base/bytes.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { freeBytes } from "../../base/files.ts";
import type { Log } from "../../base/log.ts";
import type { AppConfig } from "../../base/config/app-config.ts";
import { viewAs } from "../../model/dtype.ts";
import { pointFormat, type ScanDocument, type ScanEvent, ScanState } from "../../model/scan.ts";
import { type Literal, walk } from "../../model/tree.ts";
import { toH5maps } from "../nexus/h5map.ts";
import { derivedTrees } from "../nexus/layout.ts";
import type { ScanProgress } from "../nexus/progress.ts";
import { foldGrid } from "../writer/grid.ts";
import { retrying } from "./redis-link.ts";
import { prepareRedis } from "./prepare.ts";
import type { RedisStreams } from "./redis-streams.ts";
import { outcomeOf } from "./work-board.ts";
import type { FileReader } from "../reading/file-reader.ts";
import type { SaveJob } from "../writer/save-job.ts";
import type { Journal } from "../journal/journal.ts";
import { JournalReader } from "../journal/journal-format.ts";
import { tail } from "../journal/journal-tail.ts";
import type { Relay } from "../book/journal-keeper.ts";
import type { ScanBook } from "../book/scan-book.ts";
import { lackOf } from "./file-check.ts";

const ASK_SECONDS = 0.05;
const CLOSING_MS = 10_000;
const LOOK_AT_FILE_MS = 500;

/** A scan that is safe in its file stops waiting for Redis when the journal's disk has this many times its reserve. */
const GIVE_UP_RESERVES = 5;

export interface RelayParts {
  streams: RedisStreams;
  journal: Journal;
  book: ScanBook;
  files: FileReader;
  settings: AppConfig["saving"];
  log: Log;
  /** Whether it may set up a Redis that is empty. */
  setsUp: boolean;
}

/** Copies scans from the journal to Redis. A scan never waits for it: while Redis is away, the journal keeps them. */
export class RedisRelay implements Relay {
  /** Why Redis cannot be used, while it cannot. */
  error: string | null = null;

  /** How much of each journal Redis has, for the scans that are on their way. */
  #published = new Map<string, number>();
  #beginnings = new Turns();

  #closing = new AbortController();

  constructor(private readonly parts: RelayParts) {}

  get stopping(): AbortSignal {
    return this.#closing.signal;
  }

  async close(): Promise<void> {
    const deadline = performance.now() + CLOSING_MS;
    while (this.backlog && !this.error && performance.now() < deadline) await sleep(0.01);
    this.#closing.abort(new Failure("aborted", "Gimlet has stopped. The scan is published at its next start."));
    this.parts.streams.link.close();
    await sleep(0);
  }

  get backlog(): number {
    return this.#published.size;
  }

  needsFrom(key: string): number | undefined {
    return this.error ? undefined : this.#published.get(key);
  }

  async publish(key: string): Promise<void> {
    this.#published.set(key, 0);
    // Scans are announced in their order, however many have gathered.
    const begun = Promise.withResolvers<void>();
    const turn = Promise.withResolvers<void>();
    this.#beginnings.take(() => (turn.resolve(), begun.promise));
    try {
      await turn.promise;
      while (!await this.#copy(key, begun.resolve));
    } catch (error) {
      if (kindOf(error) !== "too_large") throw error;
      this.parts.log.warn("redis", messageOf(error));
    } finally {
      begun.resolve();
      this.#published.delete(key);
    }
  }

  /** A Gimlet writer says in Redis how a scan went. For any other writer, the file itself is looked at. */
  async follow(job: SaveJob): Promise<string | undefined> {
    const { streams, settings } = this.parts;
    for (let looked = 0; !job.ended; await sleep(ASK_SECONDS, this.stopping)) {
      const [outcome, heard] = [await outcomeOf(streams.link, job.key).catch(() => undefined), job.heard];
      const taken = this.#published.get(job.key) ?? job.synced.bytes;
      job.note({ taken, committed: outcome?.points ? taken : 0, points: outcome?.points ?? 0 });
      for (const warning of outcome?.warnings ?? []) job.warn(warning);
      if (outcome?.state === "saved" && !this.error) return await this.#accept(job, outcome.warnings);
      if (outcome && !this.error) {
        job.enter(outcome.state, outcome.error);
        continue;
      }
      job.heard = heard;
      if (!this.#published.has(job.key) && performance.now() - looked > LOOK_AT_FILE_MS) {
        looked = performance.now();
        if (await this.#isInFile(job)) return await this.#accept(job, []);
      }
      const silent = performance.now() - heard > settings.stall_seconds * 1000;
      const problem = this.error ??
        (silent ? "No external writer has reported this scan. Is `gimlet writer` running?" : undefined);
      if (problem !== job.error) job.enter(problem ? "waiting" : "writing", problem);
    }
  }

  /** Ends the job, unless the file lacks points. Where the agent cannot see the file, the writer's warnings must tell. */
  async #accept(job: SaveJob, warnings: string[]): Promise<string | undefined> {
    const { book, files } = this.parts;
    const record = book.byKey(job.key)!;
    await book.changed.until(() => record.status !== "RUNNING", this.stopping);
    const lack = await lackOf(files, book.get(record.scanid), book.document(record.scanid)).catch((error) => {
      job.warn(`The agent could not check the file. ${messageOf(error)}`);
      return warnings.find((warning) => /were lost|is not saved/.test(warning));
    });
    if (lack === undefined) job.enter("saved");
    return lack;
  }

  async #isInFile({ key, filename }: SaveJob): Promise<boolean> {
    const { book, files } = this.parts;
    const { scanid, entry } = book.byKey(key)!;
    const read = (path: string): Promise<unknown> =>
      files.request({ op: "read", file: filename, path, spans: [] }, () => Promise.resolve());
    const ending = await read(`/${entry}/end_time`).catch(() => undefined);
    const beginning = ending && await read(`/${entry}/start_time`).catch(() => undefined);
    return JSON.stringify(beginning ?? "").includes(book.document(scanid).info.start_time!);
  }

  /** Returns false if Redis has lost the scan on the way, so that it must be copied from its start again. */
  async #copy(key: string, onBegun: () => void): Promise<boolean> {
    const { streams, journal } = this.parts;
    const [sink, reader] = [streams.create(key), new JournalReader(journal.pathOf(key))];
    const progress: ScanProgress = { state: ScanState.CREATED, counts: {}, last: {} };
    const decode = frameDecoder();
    let unsure = true;
    for await (const batch of tail(reader, journal.watermark(key), this.stopping)) {
      const events = await this.#withTrees(await decode(batch), progress);
      const kept = await retrying(
        async () => {
          if (unsure) {
            await prepareRedis(streams.link, this.parts.setsUp).catch((error) =>
              Promise.reject(new Failure("unavailable", messageOf(error)))
            );
          }
          if (unsure && await sink.wasForgotten()) return false;
          unsure = true;
          await sink.write(events);
          return !(unsure = false);
        },
        this.stopping,
        (error) => this.#onAway(key, error),
      );
      if (!kept) return false;
      if (this.error) {
        this.parts.log.info("redis", `${streams.link.label} is back, and gets the scans that it has missed.`);
      }
      this.error = null;
      this.#published.set(key, reader.position);
      onBegun();
    }
    return true;
  }

  async #onAway(key: string, error: unknown): Promise<void> {
    const { log, book, journal, settings } = this.parts;
    if (!this.error) {
      log.warn("redis", `${messageOf(error)} Scans go on into the journal, and are published afterwards.`);
    }
    this.error = messageOf(error);
    const { filename, writer, status, title } = book.byKey(key)!;
    const safe = status !== "RUNNING" && (!filename || writer?.state === "saved");
    if (safe && await freeBytes(journal.folder) < GIVE_UP_RESERVES * settings.journal_min_free_mb * 1e6) {
      throw new Failure(
        "too_large",
        `The scan ${title} will not be published: the journal needs its room for new scans.`,
      );
    }
  }

  /** Adds `h5maps` to each state of a scan that is saved, so that blisswriter can save it too. */
  async #withTrees(events: ScanEvent[], progress: ScanProgress): Promise<ScanEvent[]> {
    const result: ScanEvent[] = [];
    let opening: ScanDocument | undefined;
    for (const event of events) {
      if (event.type === "data") {
        [progress.counts[event.stream], progress.last[event.stream]] = [event.index + event.count, event.payload];
      }
      if (event.type !== "state" || !event.scan.info.save) result.push(event);
      else if (event.state === ScanState.CLOSED) {
        result.push({ ...event, scan: await this.#mapped(event.scan, { ...progress, state: event.state }) });
      } else {
        opening ??= await this.#mapped(event.scan, { ...progress, state: ScanState.PREPARED });
        result.push({ ...event, scan: opening });
      }
    }
    return result;
  }

  async #mapped(scan: ScanDocument, progress: ScanProgress): Promise<ScanDocument> {
    const trees = derivedTrees(scan, progress);
    const grids = new Map<unknown, Literal>();
    for (const [, node] of [...trees.values()].flatMap((tree) => [...walk(tree)])) {
      if (node.type !== "grid") continue;
      const blocks = await this.parts.journal.slice(scan.key, node.stream, 0, Infinity, Infinity);
      const points = viewAs(
        pointFormat(scan.streams[node.stream]!)!.dtype,
        concatBytes(blocks.map(({ payload }) => payload)),
      );
      grids.set(node, foldGrid(points, node.shape, node.backAndForth));
    }
    return { ...scan, info: { ...scan.info, h5maps: toH5maps(trees, scan, (node) => grids.get(node)!) } };
  }
}
