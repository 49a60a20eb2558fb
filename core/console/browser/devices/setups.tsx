// The set-ups of the component `setups`: what differs from one, going back to it, and saving another.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../../base/errors.ts";
import { useBeamline } from "../beamline.ts";
import { Dialog } from "../dialog.tsx";
import { brief, clock, scanName, withUnit } from "../format.ts";
import { useLatest } from "../latest.ts";
import { Button, Problem, submitting } from "../parts.tsx";
import { PickMany } from "../picker.tsx";
import type { Item, Rows } from "../wire.ts";

const REFRESH_MS = 2000;

interface Setup {
  name: string;
  time: number;
  user: string;
}

interface Comparison {
  device: string;
  saved: unknown;
  now: unknown;
  unit: string | null;
  differs: boolean;
  problem: string | null;
}

/** What can be gone back to. */
interface Source {
  label: string;
  path: string;
  args: { name: string } | { scanid: number };
}

type Run = (actor: string, args: object) => Promise<boolean>;

function Differences({ source, run, onRemove }: { source: Source; run: Run; onRemove(): void }): VNode {
  const line = useBeamline();
  const comparison = useLatest(() => line.api.get<Rows<Comparison>>(source.path), source.path);
  useEffect(() => {
    const timer = setInterval(comparison.refresh, REFRESH_MS);
    return () => clearInterval(timer);
  }, [comparison]);
  const { value, error } = comparison;
  const differing = value?.rows.filter(({ differs }) => differs) ?? [];
  const restorable = differing.filter(({ problem }) => !problem).map(({ device }) => device);
  const shown = (one: unknown, unit: string | null): string => one === null ? "–" : withUnit(brief(one), unit);
  return (
    <>
      <Problem text={error} />
      {differing.length > 0 && (
        <table>
          <thead>
            <tr>{["Device", "Now", "Saved"].map((title) => <th key={title}>{title}</th>)}</tr>
          </thead>
          <tbody>
            {differing.map(({ device, now, saved, unit, problem }) => (
              <tr key={device}>
                <td>{device}</td>
                <td>{problem ?? shown(now, unit)}</td>
                <td>{shown(saved, unit)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      <div class="row">
        <span class="grow faint">{value && `${differing.length} of ${value.total} devices differ.`}</span>
        {"name" in source.args && <Button {...line.needsBaton()} onClick={onRemove}>Remove…</Button>}
        {restorable.length > 0 && (
          <Button
            class="primary"
            {...line.needsBaton("Move those that are listed, next in the queue")}
            onClick={() => run("restore", { ...source.args, devices: restorable }).then(comparison.refresh)}
          >
            Restore
          </Button>
        )}
      </div>
    </>
  );
}

function SetupsDialog({ onClose }: { onClose(): void }): VNode {
  const line = useBeamline();
  const setups = useLatest(() => line.api.get<Rows<Setup>>("/setups"), line.me.value?.data.blsession);
  const chosen = useSignal<string | undefined>(undefined);
  const devices = useSignal<string[]>([]);
  const outcome = useSignal<{ text?: string; problem?: string }>({});
  const pathOf = (name: string): string => `/setups/${encodeURIComponent(name)}`;
  const scan = line.scans.value?.rows.find(({ scanid }) => scanid === line.shownScan.value);
  const sources: Source[] = [
    ...(setups.value?.rows ?? []).map(({ name, time, user }) => (
      { label: `${name} (${user}, ${clock(time)})`, path: pathOf(name), args: { name } }
    )),
    ...(scan ? [scan] : []).map(({ scanid, ...rest }) => (
      { label: `The start of ${scanName(rest)}`, path: `/setups/scans/${scanid}`, args: { scanid } }
    )),
  ];
  const source = sources.find(({ path }) => path === chosen.value) ?? sources[0];
  const settable = line.devices.value.filter(({ type, properties }) => type === "motor" || properties.settable);

  async function attempt(work: () => Promise<string>): Promise<boolean> {
    outcome.value = await work().then((text) => ({ text }), (error) => ({ problem: messageOf(error) }));
    await setups.refresh();
    return !outcome.value.problem;
  }
  const run: Run = (actor, args) =>
    attempt(async () => {
      outcome.value = { text: "It runs next in the queue." };
      const item = await line.api.post<Item>(`/setups/${actor}?wait=true`, { ...args, enqueue: false });
      if (item.status !== "finished") throw new Error(item.error ?? `It was ${item.status}.`);
      return item.stdout ?? "";
    });
  async function save(fields: FormData, form: HTMLFormElement): Promise<void> {
    const name = String(fields.get("name")).trim();
    const old = setups.value?.rows.find((setup) => setup.name === name);
    if (old && !confirm(`Replace "${name}", which ${old.user} saved at ${clock(old.time)}?`)) return;
    if (!await run("save", { name, devices: devices.value, replace: !!old })) return;
    chosen.value = pathOf(name);
    form.reset();
  }
  function remove({ label, path }: Source): void {
    if (!confirm(`Remove ${label}?`)) return;
    attempt(async () => (await line.api.call<{ message: string }>("DELETE", path)).message);
  }

  return (
    <Dialog title="Set-ups" onClose={onClose}>
      <Problem text={setups.error} />
      {source && (
        <>
          <label class="inline">
            Compare with
            <select class="grow" value={source.path} onChange={(event) => chosen.value = event.currentTarget.value}>
              {sources.map(({ label, path }) => <option key={path} value={path}>{label}</option>)}
            </select>
          </label>
          <Differences source={source} run={run} onRemove={() => remove(source)} />
        </>
      )}
      <form class="stack saving-setup" onSubmit={submitting(save)}>
        <div class="row">
          <input class="grow" name="name" required aria-label="Name of the set-up" placeholder="Name" />
          <button type="submit" {...line.needsBaton()}>Save {devices.value.length ? "these" : "all motors"}</button>
        </div>
        <span class="faint">Or choose the motors and signals to save:</span>
        <PickMany
          label="Devices to save"
          chosen={devices.value}
          choices={settable.map(({ id }) => id)}
          onChange={(names) => devices.value = names}
        />
      </form>
      <Problem text={outcome.value.problem} />
      {outcome.value.text && <p class="outcome" role="status">{outcome.value.text}</p>}
      <Button onClick={onClose}>Done</Button>
    </Dialog>
  );
}

export function Setups(): VNode | null {
  const open = useSignal(false);
  const line = useBeamline();
  const actors = line.actors.value?.rows ?? [];
  if (!actors.some(({ component, actor }) => component === "setups" && actor === "restore")) return null;
  return (
    <>
      <Button onClick={() => open.value = true}>Set-ups</Button>
      {open.value && <SetupsDialog onClose={() => open.value = false} />}
    </>
  );
}
