import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { messageOf } from "../../base/errors.ts";
import { useBeamline } from "./beamline.ts";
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

/** Where the next scan goes. */
export function SavingBar({ children }: { children: ComponentChildren }): VNode {
  const line = useBeamline();
  const { saving, writing } = line;
  const problem = useSignal<string | undefined>(undefined);
  // Selecting a session does not move the saving, and nobody should find their data under the last visitor's name.
  const own = line.sessions.value?.rows.find(({ session }) => session === line.me.value?.data.blsession)?.proposal;
  const due = saving.value?.proposal && saving.value.proposal !== own ? own : undefined;
  async function start(part: Part, name?: string): Promise<boolean> {
    problem.value = await line.api.post(`/saving/${part}`, { name }).then(() => undefined, messageOf);
    await saving.refresh();
    return !problem.value;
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
