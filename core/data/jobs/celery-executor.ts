// Sends workflows to ewoksjob's workers, in Celery's protocol 2 as kombu keeps it in Redis.
import { Buffer } from "node:buffer";
import { abortable, sleep } from "../../base/async.ts";
import type { CeleryConfig } from "../../base/config/analysis-config.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { parseRedisUrl, RedisLink } from "../redis/redis-link.ts";
import type { Execution, Executor } from "./executor.ts";

const TASK = "ewoksjob.apps.ewoks.execute_graph";
const POLL_SECONDS = 0.5;

/** Questions about a job get rarer as it gets older, since they pile up in Redis for a worker that is busy. */
const POLLS_BETWEEN_QUESTIONS = { least: 4, most: 120, share: 0.1 };

/** A worker that is taking a job, or is connecting again, denies it for a moment. */
const DENIALS_UNTIL_LOST = 3;

const PICKLE_MARK = 0x80;
const REPLIES = "reply.celery.pidbox";
const NEEDS_JSON = 'Set result_serializer = "json" and accept_content = ["json"] in the workers\' Celery config.';

/** The copy of the message says that it was sent, so neither a restart nor a lost reply sends it twice. */
const SEND_ONCE = `if redis.call("SET", KEYS[2], ARGV[1], "NX", "EX", 30 * 86400) then
  redis.call("LPUSH", KEYS[1], ARGV[1])
end`;
const IS_QUEUED = `return redis.call("LPOS", KEYS[1], redis.call("GET", KEYS[2]) or "") and 1 or 0`;

/** A message that a dead worker has left in `unacked` would be run again an hour later. */
const TAKE_BACK = `redis.call("LREM", KEYS[1], 0, redis.call("GET", KEYS[2]) or "")
redis.call("HDEL", "unacked", ARGV[1])
redis.call("ZREM", "unacked_index", ARGV[1])`;

interface TaskRecord {
  status: string;
  result?: { hostname?: string; exc_type?: string; exc_message?: unknown } | null;
  traceback?: string | null;
}

function envelope(body: unknown, headers: object, id: string, exchange: string, queue: string): string {
  return JSON.stringify({
    body: Buffer.from(JSON.stringify(body)).toString("base64"),
    "content-type": "application/json",
    "content-encoding": "utf-8",
    headers,
    properties: {
      ...{ correlation_id: id, delivery_tag: id, delivery_mode: 2, body_encoding: "base64" },
      delivery_info: { exchange, routing_key: queue },
    },
  });
}

function failureOf({ status, result }: TaskRecord): Failure {
  const text = `${result?.exc_type ?? status}: ${[result?.exc_message ?? []].flat().join(" ").slice(0, 1000)}`;
  if (result?.exc_type === "WorkerLostError") {
    return new Failure("failed", `Its worker was lost. Run it again. ${text}`);
  }
  return new Failure("failed", status === "REVOKED" ? "It was revoked on the cluster." : text);
}

export class CeleryExecutor implements Executor {
  readonly outlivesAgent = true;
  readonly parallel: number;
  #broker: RedisLink;
  #backend: RedisLink;
  #queue: string;
  #controlChannel: string;

  constructor({ broker_url, result_backend, queue, parallel }: CeleryConfig) {
    const broker = parseRedisUrl(broker_url);
    this.parallel = parallel;
    this.#broker = new RedisLink(broker);
    this.#backend = new RedisLink(parseRedisUrl(result_backend));
    this.#queue = queue;
    this.#controlChannel = `/${broker.options.db}.celery.pidbox`;
  }

  async run(execution: Execution): Promise<void> {
    const { signal, note } = execution;
    while (true) {
      try {
        return await abortable(this.#follow(execution), signal);
      } catch (error) {
        if (signal.aborted || kindOf(error) !== "unavailable") throw error;
        note(messageOf(error));
        await sleep(POLL_SECONDS, signal);
      }
    }
  }

  async withdraw(ticket: string): Promise<void> {
    await this.#script(TAKE_BACK, ticket, ticket);
    await this.#tellWorkers({ method: "revoke", arguments: { task_id: ticket, terminate: true, signal: "SIGKILL" } });
    await this.#forget(ticket);
  }

  close(): void {
    this.#broker.close();
    this.#backend.close();
  }

  async #follow({ ticket, call: { graph, inputs }, signal, print, note }: Execution): Promise<void> {
    const body = [[graph], { inputs, outputs: [] }, {}];
    await this.#script(
      SEND_ONCE,
      ticket,
      envelope(body, { lang: "py", task: TASK, id: ticket }, ticket, "", this.#queue),
    );
    let listeners: number | undefined;
    for (let polls = 0, denials = 0, nextQuestion = 0;; polls++) {
      const record = await this.#recordOf(ticket);
      if (record?.status === "SUCCESS") return await this.#forget(ticket);
      if (record?.status === "FAILURE" || record?.status === "REVOKED") {
        print(record.traceback ?? "");
        throw failureOf(record);
      }
      const worker = record?.result?.hostname;
      if (denials >= DENIALS_UNTIL_LOST) {
        const cause = worker ? `Its worker ${worker} was lost.` : "It was taken from the queue, and no worker has it.";
        const remedy = worker ? "" : ` Check that result_backend is the workers' own, and that they accept JSON.`;
        throw new Failure("failed", `${cause} See the worker's log, and run it again.${remedy}`);
      }
      if (worker) note(`It runs on ${worker}.`);
      if (polls >= nextQuestion) {
        const isQueued = await this.#script(IS_QUEUED, ticket) === 1;
        const isDenied = await this.#isDeniedByAll(ticket, listeners);
        denials = isDenied && !isQueued ? denials + 1 : 0;
        listeners = await this.#askWorkers(ticket);
        const { least, most, share } = POLLS_BETWEEN_QUESTIONS;
        nextQuestion = polls + Math.max(least, denials ? 0 : Math.min(most, share * polls));
        const remedy = listeners ? "" : " No worker is connected: start one with `ewoksjob worker`.";
        if (!worker) note(isQueued ? `It is in the queue ${this.#queue}.${remedy}` : "A worker has taken it.");
      }
      await sleep(POLL_SECONDS, signal);
    }
  }

  async #recordOf(ticket: string): Promise<TaskRecord | undefined> {
    const bytes = await this.#backend.call<Buffer | null>("GET", `celery-task-meta-${ticket}`);
    try {
      return bytes ? JSON.parse(bytes.toString()) : undefined;
    } catch {
      const form = bytes![0] === PICKLE_MARK ? "is pickled, which only Python can read" : "is not JSON";
      throw new Failure("invalid", `The worker's answer ${form}. ${NEEDS_JSON}`);
    }
  }

  /** Asks who has the job. Gives the number of workers that are connected, and so have got the question. */
  async #askWorkers(ticket: string): Promise<number> {
    await this.#broker.call("SADD", ...this.#replyBinding(ticket));
    return await this.#tellWorkers({
      method: "query_task",
      arguments: { ids: [ticket] },
      reply_to: { exchange: REPLIES, routing_key: ticket },
      ticket,
    });
  }

  /** A worker of the pool `solo` does not answer while it works, so silence never counts as a denial. */
  async #isDeniedByAll(ticket: string, listeners: number | undefined): Promise<boolean> {
    const key = `${ticket}.${REPLIES}`;
    const [replies] = await this.#broker.together([["LRANGE", key, 0, -1], ["DEL", key]]) as [Buffer[]];
    const answers = new Map(replies.flatMap((reply) => {
      const text = Buffer.from(JSON.parse(reply.toString()).body, "base64").toString();
      return Object.entries(JSON.parse(text) as Record<string, object>);
    }));
    return answers.size >= (listeners ?? Infinity) && ![...answers.values()].some((tasks) => ticket in tasks);
  }

  #replyBinding(ticket: string): [string, string] {
    return [`_kombu.binding.${REPLIES}`, [ticket, "", `${ticket}.${REPLIES}`].join("\x06\x16")];
  }

  #tellWorkers(command: object): Promise<number> {
    const message = envelope(command, {}, crypto.randomUUID(), "celery.pidbox", "");
    return this.#broker.call("PUBLISH", this.#controlChannel, message);
  }

  /** The copy of the message stays for a day, in case the agent is killed before it has stored the job's end. */
  async #forget(ticket: string): Promise<void> {
    await this.#broker.together([
      ["SREM", ...this.#replyBinding(ticket)],
      ["DEL", `${ticket}.${REPLIES}`],
      ["EXPIRE", `gimlet-job-${ticket}`, 86_400],
    ]);
  }

  #script(script: string, ticket: string, ...values: string[]): Promise<unknown> {
    return this.#broker.call("EVAL", script, 2, this.#queue, `gimlet-job-${ticket}`, ...values);
  }
}
