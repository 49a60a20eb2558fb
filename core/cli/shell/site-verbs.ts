// The saving, the queue, questions and tasks.
import { Failure } from "../../base/errors.ts";
import { printable, quote, suggest } from "../../base/text.ts";
import { duration } from "../../base/text.ts";
import { sleep } from "../../base/async.ts";
import { readNumber } from "../../base/typing.ts";
import { answer, questionText } from "../question.ts";
import { savingText } from "../saving-command.ts";
import { itemState, type Queue, queueState, runningIn, statusText, stopText } from "../status.ts";
import { printableTable, type Shell, type Verb } from "./verb.ts";

const MAX_LISTED = 30;

const QUEUE_ACTIONS = new Map<string, [string, string, object]>([
  ["start", ["PUT", "/queue", { state: true }]],
  ["pause", ["PUT", "/queue", { state: false }]],
  ["suspend", ["POST", "/queue/suspend", {}]],
  ["resume", ["POST", "/queue/resume", {}]],
]);

async function queue({ agent }: Shell, [action]: string[]): Promise<string> {
  const call = action === undefined ? ["GET", "/queue"] as const : QUEUE_ACTIONS.get(action);
  if (!call) {
    throw new Failure("invalid", `The queue cannot ${quote(action!)}. ${suggest(action!, [...QUEUE_ACTIONS.keys()])}`);
  }
  await using _baton = action && action !== "suspend" ? await agent.holdBaton() : undefined;
  const now = await agent.call<Queue>(call[0], call[1], call[2]);
  const rows = [
    ["Queue", queueState(now) + (now.estimate ? `, about ${duration(now.estimate)} to go` : "")],
    ...now.suspended ? [["Suspended", now.suspended]] : [],
    ...runningIn(now).map((item) => ["Running", itemState(item)]),
    ...runningIn(now).filter(({ question }) => question).map((item) => ["Question", questionText(item)]),
    ...now.stack.slice(0, MAX_LISTED).map((item, index) => [String(index + 1), itemState(item)]),
    ...now.stack.length > MAX_LISTED ? [["…", `${now.stack.length - MAX_LISTED} more`]] : [],
  ];
  return printableTable(rows);
}

async function answerAny({ agent }: Shell, words: string[]): Promise<string> {
  const asking = runningIn(await agent.call<Queue>("GET", "/queue")).filter(({ question }) => question);
  if (asking.length === 0) throw new Failure("conflict", "No item of yours is asking a question. See `queue`.");
  if (asking.length > 1) throw new Failure("conflict", "Several items are asking. Answer each in the console.");
  await answer(agent, asking[0]!, words.join(" "));
  return `${questionText(asking[0]!)} Answered.`;
}

interface Task {
  name: string;
  actor: string;
  state: string;
  error: string | null;
  restarts: number;
}

const tasksOf = async ({ agent }: Shell): Promise<Task[]> =>
  (await agent.call<{ rows: Task[] }>("GET", "/queue/tasks")).rows;

async function tasks(shell: Shell, [name, state]: string[]): Promise<string> {
  if (name !== undefined) {
    if (state !== "on" && state !== "off") throw new Failure("invalid", "Write it as: tasks NAME on|off");
    await using _baton = await shell.agent.holdBaton();
    await shell.agent.call("PUT", `/queue/tasks/${encodeURIComponent(name)}`, { running: state === "on" });
  }
  const rows = (await tasksOf(shell))
    .map((task) => [task.name, task.actor, task.state, String(task.restarts), task.error ?? ""]);
  if (rows.length === 0) return "There are no tasks. Name them under `tasks` in config/app.yml.";
  return printableTable([["Task", "Actor", "State", "Restarts", ""], ...rows]);
}

const starter = (what: string): Verb => ({
  usage: "[NAME]",
  summary: `Save the scans that follow under a new ${what}`,
  words: [0, Infinity],
  run: ({ agent }, words) => savingText(agent, [what, ...words]),
});

export const SITE_VERBS: Record<string, Verb> = {
  newproposal: starter("proposal"),
  newsample: starter("sample"),
  newdataset: starter("dataset"),
  saving: {
    usage: "[set key=value…]",
    summary: "Show or change where scans are saved, as `gimlet saving` does",
    words: [0, Infinity],
    run: ({ agent }, words) => savingText(agent, words),
  },
  status: {
    usage: "",
    summary: "Say what runs, who has the baton, and what needs attention",
    words: [0, 0],
    whileAsked: true,
    run: ({ agent }) => statusText(agent),
  },
  queue: {
    usage: `[${[...QUEUE_ACTIONS.keys()].join("|")}]`,
    summary: "Show the queue, or switch it",
    words: [0, 1],
    complete: () => [...QUEUE_ACTIONS.keys()],
    run: queue,
  },
  stop: {
    usage: "",
    summary: "Stop everything, whoever started it. It does not wait for the command that runs",
    words: [0, 0],
    whileAsked: true,
    run: ({ agent }) => stopText(agent),
  },
  answer: { usage: "VALUE", summary: "Answer a running item's question", words: [1, Infinity], run: answerAny },
  tasks: {
    usage: "[NAME on|off]",
    summary: "List the background tasks, or switch one",
    words: [0, 2],
    complete: async (shell, words) => words.length ? ["on", "off"] : (await tasksOf(shell)).map(({ name }) => name),
    run: tasks,
  },
  sleep: {
    usage: "SECONDS",
    summary: "Wait",
    words: [1, 1],
    run({ interrupted }, [typed]) {
      const seconds = readNumber(typed!, "s");
      if (seconds < 0) throw new Failure("invalid", printable(`${typed} is below 0. Give the seconds to wait.`));
      return sleep(seconds, interrupted);
    },
  },
};
