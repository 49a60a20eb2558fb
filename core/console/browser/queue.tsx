import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { readNumber } from "../../base/typing.ts";
import { useBeamline } from "./beamline.ts";
import { duration } from "./format.ts";
import { useKept } from "./kept.ts";
import { Badge, Button, Check, Menu, Pager, Problem, Segments, singleClicks, submitting } from "./parts.tsx";
import { QueueActions, QueueActionsContext, useQueueActions } from "./queue-actions.ts";
import { EditDialog } from "./queue-edit.tsx";
import { EndedItem, RunningItem } from "./queue-items.tsx";
import { SheetDialog, useSheet } from "./queue-sheet.tsx";
import { WaitingItems } from "./queue-waiting.tsx";
import { TaskList } from "./task-list.tsx";
import type { Item, Queue } from "./wire.ts";

function More({ queue, onSheet }: { queue: Queue; onSheet(): void }): VNode {
  const line = useBeamline();
  const { api } = line;
  const actions = useQueueActions();
  const needs = line.needsBaton();
  const tall = useKept("tall queue", false);
  const clear = (): unknown =>
    confirm(`Remove all ${queue.waiting} waiting items, whoever has queued them?`) &&
    actions.change("DELETE", "/queue");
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
        onChange={(value) => actions.change("PATCH", "/queue", { setting: "pause_on_fail", value })}
      />
      <form
        class="row"
        onSubmit={submitting((fields) => actions.attempt(() => addWait(fields)))}
      >
        <button type="submit" {...needs}>Add a wait</button>
        <input name="time" class="short" defaultValue="60" aria-label="Seconds to wait" required /> s
      </form>
      <Button {...needs} onClick={() => actions.attempt(() => api.post("/queue/pause"))}>Add a pause</Button>
      <Button class="danger" disabled={needs.disabled || !queue.waiting} onClick={clear}>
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

function Coming({ queue, onEdit }: { queue: Queue; onEdit(item: Item): void }): VNode {
  const { current, beside, waiting } = queue;
  const { history, historyPage } = useBeamline();
  const running = [...current ? [current] : [], ...beside];
  const last = !current && historyPage.value === 1 && history.value?.rows[0];
  return (
    <>
      <ol aria-label="Running">{running.map((item) => <RunningItem key={item.uid} item={item} />)}</ol>
      <WaitingItems queue={queue} onEdit={onEdit} />
      {!running.length && !waiting && <p class="empty">Nothing is waiting. Drop a sheet here, or paste its cells.</p>}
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

function summaryOf({ waiting, estimate, unestimated, suspended }: Queue): string {
  const time = estimate > 0 &&
    `${unestimated ? "at least" : "about"} ${duration(estimate)} left in all${suspended ? " once resumed" : ""}`;
  return [`${waiting} waiting`, time, unestimated && `${unestimated} of unknown length`].filter(Boolean).join(", ");
}

export function QueuePanel(): VNode | null {
  const line = useBeamline();
  const tab = useSignal("Queue");
  const sheet = useSheet();
  const actions = useMemo(() => new QueueActions(line), [line]);
  const edited = useSignal<Item | undefined>(undefined);
  const queue = line.queue.value;
  if (!queue) return null;
  const { running, held, suspended, current, waiting, stack } = queue;
  const tabs = ["Queue", "History", ...line.tasks.value?.total ? ["Tasks"] : []];
  function show(name: string): void {
    [tab.value, line.historyPage.value] = [name, 1];
    line.history.refresh();
  }
  return (
    <QueueActionsContext.Provider value={actions}>
      <div class="bar" onClickCapture={singleClicks}>
        <Segments label="Queue or history" value={tab.value} choices={tabs} onChoose={show} />
        <Badge state={held ? "held" : suspended ? "suspended" : !running ? "paused" : current ? "running" : "idle"} />
        <Button
          class={running ? "" : "primary"}
          {...line.needsBaton(running ? "Let the running item end, and start no other" : "Run the waiting items")}
          onClick={() => actions.change("PUT", "/queue", { state: !running })}
        >
          {running ? "Pause" : "Start"}
        </Button>
        <More queue={queue} onSheet={() => sheet.value = {}} />
      </div>
      <Problem text={actions.problem} />
      <div class="body" onClickCapture={singleClicks}>
        <Problem text={held && `${held} Check the hardware, then start the queue.`} />
        {tab.value === "Queue"
          ? <Coming queue={queue} onEdit={(item) => edited.value = item} />
          : tab.value === "Tasks"
          ? <TaskList />
          : <History />}
      </div>
      {sheet.value && <SheetDialog sheet={sheet} />}
      {edited.value && (
        <EditDialog
          key={edited.value.uid}
          item={edited.value}
          stack={stack}
          onClose={() => edited.value = undefined}
        />
      )}
      {(current || waiting > 0) && <p class="foot faint">{summaryOf(queue)}</p>}
    </QueueActionsContext.Provider>
  );
}
