import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { messageOf } from "../../base/errors.ts";
import { useBeamline } from "./beamline.ts";
import { Dialog } from "./dialog.tsx";
import { capitalised, size } from "./format.ts";
import { Badge, Button, Problem, submitting } from "./parts.tsx";

const LITTLE_SPACE = 5e9;

type Part = "proposal" | "sample" | "dataset";

function Name({ part, onEnter }: { part: Part; onEnter(part: Part, name: string): Promise<boolean> }): VNode {
  const line = useBeamline();
  const typed = useSignal<string | undefined>(undefined);
  async function enter(): Promise<void> {
    if (typed.value !== undefined && await onEnter(part, typed.value)) typed.value = undefined;
  }
  return (
    <form onSubmit={submitting(enter)}>
      <label class="inline">
        {capitalised(part)}
        <input
          class={`${part} ${typed.value === undefined ? "" : "edited"}`}
          value={typed.value ?? line.saving.value?.[part] ?? ""}
          list={part === "sample" ? "samples" : undefined}
          {...line.needsBaton("Type a name, and press Enter")}
          onInput={(event) => typed.value = event.currentTarget.value}
          onKeyDown={({ key }) => key === "Escape" && (typed.value = undefined)}
        />
      </label>
      {typed.value !== undefined && <button type="submit" class="primary" {...line.needsBaton()}>Set</button>}
    </form>
  );
}

function Writer(): VNode | null {
  const { writing: { value: writing }, saving } = useBeamline();
  if (!writing) return null;
  const { state, free_bytes: free } = writing;
  return (
    <span class="row writer">
      <span class="faint">Writer</span>
      <Badge state={saving.value?.writer === "external" ? "external" : state} />
      {free !== null && <span class={free < LITTLE_SPACE ? "warning" : "faint"}>{size(free)} free</span>}
    </span>
  );
}

interface WhenProps {
  part: Part;
  name?: string;
  onChoose(part: Part, name: string | undefined, enqueue: boolean): unknown;
  onClose(): void;
}

/** Items are waiting, and a change that is made now takes them with it. */
function When({ part, name, onChoose, onClose }: WhenProps): VNode {
  const line = useBeamline();
  const count = line.queue.value?.stack.length ?? 0;
  const them = count === 1 ? "the waiting item" : `the ${count} waiting items`;
  return (
    <Dialog title={name ? `Change the ${part} to ${name}` : `Start a new ${part}`} onClose={onClose}>
      <p>Is this for now, or for after {them}? A change now also applies to what is already waiting.</p>
      <div class="row">
        <Button class="primary" onClick={() => onChoose(part, name, true)}>After {them}</Button>
        <Button onClick={() => onChoose(part, name, false)}>Now</Button>
        <Button class="end" onClick={onClose}>Cancel</Button>
      </div>
    </Dialog>
  );
}

/** Where the next scan goes. */
export function SavingBar({ children }: { children: ComponentChildren }): VNode {
  const line = useBeamline();
  const { saving, writing } = line;
  const problem = useSignal<string | undefined>(undefined);
  // Selecting a session does not move the saving, and nobody should find their data under the last visitor's name.
  const own = line.sessions.value?.rows.find(({ session }) => session === line.me.value?.data.blsession)?.proposal;
  const due = saving.value?.proposal && saving.value.proposal !== own ? own : undefined;
  const asking = useSignal<{ part: Part; name?: string } | undefined>(undefined);
  async function send(part: Part, name: string | undefined, enqueue: boolean): Promise<boolean> {
    asking.value = undefined;
    problem.value = await line.api.post(`/saving/${part}`, { name, enqueue }).then(() => undefined, messageOf);
    await saving.refresh();
    return !problem.value;
  }
  async function start(part: Part, name?: string): Promise<boolean> {
    await line.queue.refresh();
    if (!line.queue.value?.stack.length) return await send(part, name, false);
    asking.value = { part, name };
    return true;
  }
  const troubles = [...writing.value?.troubles ?? [], ...writing.value?.scans.map(({ error }) => error) ?? []];
  return (
    <section class="saving" aria-label="Saving">
      {children}
      <Name part="proposal" onEnter={start} />
      <Name part="sample" onEnter={start} />
      <Name part="dataset" onEnter={start} />
      <Button {...line.needsBaton("Start the next dataset")} onClick={() => start("dataset")}>New dataset</Button>
      <datalist id="samples">
        {line.samples.value?.rows.map(({ sampleid, name }) => <option key={sampleid} value={name} />)}
      </datalist>
      {saving.value?.writer === "null"
        ? <span class="path warning">Scans are not being saved.</span>
        : (
          <code class="path" title={saving.value?.filename}>
            <bdi dir="ltr">{saving.value?.filename}</bdi>
          </code>
        )}
      <Writer />
      {asking.value && <When {...asking.value} onChoose={send} onClose={() => asking.value = undefined} />}
      {due && line.hasBaton.value && (
        <p class="row warning due">
          This is not the proposal of your session.
          <Button onClick={() => start("proposal", due)}>Save under {due}</Button>
        </p>
      )}
      {[problem.value, line.connection.value === "up" ? saving.error : "", ...troubles].map((text, index) => (
        <Problem key={index} text={text} />
      ))}
    </section>
  );
}
