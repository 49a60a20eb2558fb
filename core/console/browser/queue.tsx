import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { readNumber } from "../../base/typing.ts";
import { useBeamline } from "./beamline.ts";
import { duration } from "./format.ts";
import { useKept } from "./kept.ts";
import { Badge, Button, Check, Menu, Pager, Problem, Segments, submitting } from "./parts.tsx";
import { EndedItem, RunningItem } from "./queue-items.tsx";
import { SheetDialog, useSheet } from "./queue-sheet.tsx";
import { WaitingItems } from "./queue-waiting.tsx";
import { TaskList } from "./task-list.tsx";
import type { Queue } from "./wire.ts";

function More({ queue, onSheet }: { queue: Queue; onSheet(): void }): VNode {
  const line = useBeamline();
  const { api } = line;
  const needs = line.needsBaton();
  const tall = useKept("tall queue", false);
  const clear = (): unknown =>
    confirm(`Remove all ${queue.stack.length} waiting items?`) && line.attempt(api.call("DELETE", "/queue"));
  async function addWait(fields: FormData): Promise<void> {
    await api.post("/queue/sleep", { time: readNumber(String(fields.get("time")), "s") });
  }
  return (
    <Menu label="More">
      <Button onClick={onSheet}>Queue a sheet…</Button>
      <span class={`height ${tall.value ? "tall" : ""}`}>
        <Check label="Full height" checked={tall.value} onChange={(value) => tall.value = value} />
      </span>
      <Check
        label="Pause after a failure"
        checked={queue.pause_on_fail}
        disabled={needs.disabled}
        onChange={(value) => line.attempt(api.call("PATCH", "/queue", { setting: "pause_on_fail", value }))}
      />
      <form
        class="row"
        onSubmit={submitting((fields) => line.attempt(addWait(fields)))}
      >
        <button type="submit" {...needs}>Add a wait</button>
        <input name="time" class="short" defaultValue="60" aria-label="Seconds to wait" required /> s
      </form>
      <Button {...needs} onClick={() => line.attempt(api.post("/queue/pause"))}>Add a pause</Button>
      <Button class="danger" disabled={needs.disabled || !queue.stack.length} onClick={clear}>
        Remove all waiting
      </Button>
    </Menu>
  );
}

function History(): VNode {
  const { history, historyPage } = useBeamline();
  return (
    <>
      <ol aria-label="History">{history.value?.rows.map((item) => <EndedItem key={item.uid} item={item} />)}</ol>
      {history.value?.total === 0 && <p class="empty">Nothing has run yet.</p>}
      <Pager
        page={historyPage.value}
        total={history.value?.total}
        onPage={(page) => (historyPage.value = page, history.refresh())}
      />
    </>
  );
}

function Coming({ queue: { current, beside, stack } }: { queue: Queue }): VNode {
  const { history, historyPage } = useBeamline();
  const running = [...current ? [current] : [], ...beside];
  const last = !current && historyPage.value === 1 && history.value?.rows[0];
  return (
    <>
      <ol aria-label="Running">{running.map((item) => <RunningItem key={item.uid} item={item} />)}</ol>
      <WaitingItems stack={stack} />
      {!running.length && !stack.length && (
        <p class="empty">Nothing is waiting. Drop a sheet here, or paste its cells.</p>
      )}
      {last && (
        <>
          <h2>Last to end</h2>
          <ol aria-label="Last to end">
            <EndedItem key={last.uid} item={last} open />
          </ol>
        </>
      )}
    </>
  );
}

export function QueuePanel(): VNode | null {
  const line = useBeamline();
  const tab = useSignal("Queue");
  const sheet = useSheet();
  const queue = line.queue.value;
  if (!queue) return null;
  const { running, held, suspended, current, estimate, stack } = queue;
  const tabs = ["Queue", "History", ...line.tasks.value?.total ? ["Tasks"] : []];
  function show(name: string): void {
    [tab.value, line.historyPage.value] = [name, 1];
    line.history.refresh();
  }
  return (
    <>
      <div class="bar">
        <Segments label="Queue or history" value={tab.value} choices={tabs} onChoose={show} />
        <Badge state={held ? "held" : suspended ? "suspended" : !running ? "paused" : current ? "running" : "idle"} />
        <Button
          class={running ? "" : "primary"}
          {...line.needsBaton(running ? "Let the running item end, and start no other" : "Run the waiting items")}
          onClick={() => line.attempt(line.api.call("PUT", "/queue", { state: !running }))}
        >
          {running ? "Pause" : "Start"}
        </Button>
        <More queue={queue} onSheet={() => sheet.value = {}} />
      </div>
      <div class="body">
        <Problem text={held && `${held} Check the hardware, then start the queue.`} />
        {tab.value === "Queue" ? <Coming queue={queue} /> : tab.value === "Tasks" ? <TaskList /> : <History />}
      </div>
      {sheet.value && <SheetDialog sheet={sheet} />}
      {(current || stack.length > 0) && (
        <p class="foot faint">{stack.length} waiting{estimate > 0 && `, about ${duration(estimate)} left in all`}</p>
      )}
    </>
  );
}
