import type { ComponentChildren, VNode } from "preact";
import { useEffect, useErrorBoundary, useMemo } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { NotifyMe, Suspended, useAlerts } from "./alerts.tsx";
import { Baton, BatonRequest, SessionChoice } from "./baton.tsx";
import { useBeamline, type View } from "./beamline.ts";
import { Devices } from "./devices/panel.tsx";
import { RunPanel } from "./forms/run-panel.tsx";
import { clock, withoutBuiltInSource } from "./format.ts";
import { Keeper } from "./kept.ts";
import { LogView } from "./log.tsx";
import { LogbookView } from "./logbook.tsx";
import { Badge, Button, Choice, Menu, Problem } from "./parts.tsx";
import { People } from "./people.tsx";
import { Questions } from "./question.tsx";
import { QueuePanel } from "./queue.tsx";
import { Reference } from "./reference.tsx";
import { SampleView } from "./sample/view.tsx";
import { SavingBar } from "./saving.tsx";
import { ScanTable } from "./scans/table.tsx";
import { ScanViewer } from "./scans/viewer.tsx";
import { THEMES, useTheme } from "./theme.ts";

/** What is chosen in this view is kept in the page's address. */
function addressed(Inner: () => VNode): () => VNode {
  return function Addressed(): VNode {
    return (
      <Keeper.Provider value={useBeamline().address}>
        <Inner />
      </Keeper.Provider>
    );
  };
}

const VIEWS: Record<View, [string, () => VNode]> = {
  scans: ["Plot", addressed(ScanViewer)],
  sample: ["Sample image", addressed(SampleView)],
  logbook: ["Logbook", LogbookView],
  log: ["Log", LogView],
  people: ["People", People],
  api: ["API", Reference],
};

/** A fault in one panel must not take the Stop buttons of the others with it. */
function Panel({ name, label, children }: { name: string; label: string; children: ComponentChildren }): VNode {
  const { address } = useBeamline();
  const [error, retry] = useErrorBoundary((error) => console.error(error));
  return (
    <section class={`panel ${name}`} aria-label={label}>
      {!error ? children : (
        <div class="stack body">
          <Problem text={`This panel cannot be drawn: ${messageOf(error)}`} />
          <Button onClick={retry}>Try again</Button>
          {name === "view" && <Button onClick={() => (address.reset(), retry())}>Reset the view</Button>}
        </div>
      )}
    </section>
  );
}

function StopEverything(): VNode {
  const line = useBeamline();
  async function stopAll(): Promise<void> {
    const { message } = await line.api.post<{ message: string }>("/stop");
    // Any other answer says what may still move.
    if (message !== "Everything is stopped.") line.notify(message);
  }
  const stop = (): Promise<void> => line.attempt(stopAll());
  useEffect(() => {
    const onKey = (event: KeyboardEvent): unknown => event.ctrlKey && event.key === "." && stop();
    addEventListener("keydown", onKey);
    return () => removeEventListener("keydown", onKey);
  }, []);
  const title = "Pause the queue, abort what runs, stop every motor and hold every ramp (Ctrl+.)";
  return <Button class="stop-all" title={title} onClick={stop}>Stop everything</Button>;
}

/** For a screen on which the queue's panel is out of sight. */
function QueueState(): VNode | null {
  const line = useBeamline();
  const queue = line.queue.value;
  if (!queue) return null;
  const { running, held, suspended, current, stack } = queue;
  return (
    <Button
      class="quiet queue-state"
      title="Go to the queue"
      onClick={() => document.querySelector(".queue")?.scrollIntoView({ block: "end" })}
    >
      Queue{" "}
      <Badge
        state={line.connection.value === "lost"
          ? "offline"
          : held
          ? "held"
          : suspended
          ? "suspended"
          : current
          ? "running"
          : running
          ? "idle"
          : "paused"}
      />
      <span class="hint">{[current?.name, `${stack.length} to come`].filter(Boolean).join(", ")}</span>
    </Button>
  );
}

/** A notice can be hours old, and no longer true. */
function Since(): VNode {
  return <time class="faint">{useMemo(() => clock(Date.now() / 1000), [])}</time>;
}

function Notices(): VNode {
  const line = useBeamline();
  return (
    <div class="notices">
      {line.notices.value.map((text) => (
        <div key={text} class="notice" role="alert">
          <span>{withoutBuiltInSource(text)}</span>
          <Since />
          <Button
            class="quiet"
            label="Dismiss"
            onClick={() => line.dismiss(text)}
          >
            ×
          </Button>
        </div>
      ))}
    </div>
  );
}

export function Shell({ title, onLogOut }: { title: string; onLogOut(): void }): VNode {
  const line = useBeamline();
  const theme = useTheme();
  const notifying = useAlerts(title);
  const staff = line.user.value?.is_staff;
  const offered = {
    scans: true,
    sample: !!line.exported.value?.imageviewer,
    logbook: true,
    log: true,
    people: staff,
    api: true,
  };
  const views = (Object.keys(VIEWS) as View[]).filter((view) => offered[view]);
  const view = views.includes(line.view.value) ? line.view.value : "scans";
  const [label, Shown] = VIEWS[view];
  return (
    <div class={`shell ${line.connection.value}`}>
      <div class="top">
        <header>
          <h1>
            <img src="/console/icon.svg" alt="" />
            <span class="hint">{title}</span>
          </h1>
          <nav aria-label="Views">
            {views.map((name) => (
              <Button key={name} pressed={name === view} onClick={() => line.view.value = name}>
                {VIEWS[name][0]}
              </Button>
            ))}
          </nav>
          <Baton />
          <Menu label={line.me.value?.data.fullname ?? "…"}>
            <Choice
              label="Theme"
              value={theme.choice.value}
              choices={THEMES}
              onChoose={(choice) => theme.choice.value = choice}
            />
            <NotifyMe wanted={notifying} />
            <Button onClick={onLogOut}>Log out</Button>
          </Menu>
          <QueueState />
          <StopEverything />
        </header>
        {line.connection.value === "lost" && (
          <p class="banner bad" role="alert">
            The connection to the agent is lost. What you see may be out of date. Trying again…
          </p>
        )}
        <BatonRequest />
        <Suspended />
        <Questions />
      </div>
      <SavingBar>
        <SessionChoice />
      </SavingBar>
      <main class={`work view-${view}`}>
        <Panel name="devices" label="Devices">
          <Devices />
        </Panel>
        <Panel key={view} name="view" label={label}>
          <Shown />
        </Panel>
        <Panel name="run" label="Run">
          <RunPanel />
        </Panel>
        <Panel name="scans" label="Scans">
          <ScanTable />
        </Panel>
        <Panel name="queue" label="Queue">
          <QueuePanel />
        </Panel>
      </main>
      <Notices />
    </div>
  );
}
