import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { messageOf } from "../../base/errors.ts";
import { useBeamline } from "./beamline.ts";
import { Dialog } from "./dialog.tsx";
import { capitalised, plainError, size } from "./format.ts";
import { Badge, Button, Problem, singleClicks, submitting } from "./parts.tsx";
import type { SavingPart } from "./wire.ts";

const LITTLE_SPACE = 5e9;

/** In the order in which they are set, since each starts those after it anew. */
const PARTS = ["proposal", "sample", "dataset"] as const;

/** A dataset without a name gets the next number. */
type Names = Partial<Record<SavingPart, string | undefined>>;

function without(names: Names, part: SavingPart): Names {
  const { [part]: _dropped, ...others } = names;
  return others;
}

function Name({ part }: { part: SavingPart }): VNode {
  const line = useBeamline();
  const { typedNames, saving } = line;
  const typed = typedNames.value[part];
  const inForce = saving.value?.[part] ?? "";
  function type(name: string): void {
    const others = without(typedNames.value, part);
    // The same sample under a new proposal has to be set again.
    const isUnchanged = name === inForce && PARTS.slice(0, PARTS.indexOf(part)).every((above) => !(above in others));
    typedNames.value = isUnchanged ? others : { ...others, [part]: name };
  }
  return (
    <label class="inline">
      {capitalised(part)}
      <input
        class={`${part} ${typed === undefined ? "" : "edited"}`}
        value={typed ?? inForce}
        list={part === "sample" ? "samples" : undefined}
        {...line.needsBaton("Type a name, and press Enter")}
        onInput={(event) => type(event.currentTarget.value)}
        onKeyDown={({ key }) => key === "Escape" && (typedNames.value = without(typedNames.value, part))}
      />
    </label>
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
  names: Names;
  onChoose(names: Names, enqueue: boolean): unknown;
  onClose(): void;
}

/** Items are waiting, and a change that is made now takes them with it. */
function When({ names, onChoose, onClose }: WhenProps): VNode {
  const line = useBeamline();
  const count = line.queue.value?.waiting ?? 0;
  const changes = PARTS.filter((part) => part in names).map((part) =>
    names[part] ? `change the ${part} to ${names[part]}` : `start a new ${part}`
  ).join(", and ");
  const them = count === 1 ? "the waiting item" : `the ${count} waiting items`;
  return (
    <Dialog title={changes[0]!.toUpperCase() + changes.slice(1)} onClose={onClose}>
      <p>Is this for now, or for after {them}? A change now also applies to what is already waiting.</p>
      <div class="row">
        <Button class="primary" onClick={() => onChoose(names, true)}>After {them}</Button>
        <Button onClick={() => onChoose(names, false)}>Now</Button>
        <Button class="end" onClick={onClose}>Cancel</Button>
      </div>
    </Dialog>
  );
}

/** Where the next scan goes. */
export function SavingBar({ children }: { children: ComponentChildren }): VNode {
  const line = useBeamline();
  const { saving, writing, typedNames } = line;
  // A refusal is true only of what was typed, and of how the saving stood.
  const problem = useSignal<{ of: string; text: string } | undefined>(undefined);
  const stateOf = (): string => JSON.stringify([typedNames.value, saving.value?.filename, line.hasBaton.value]);
  // Selecting a session does not move the saving, and nobody should find their data under the last visitor's name.
  const own = line.sessions.value?.rows.find(({ session }) => session === line.me.value?.data.blsession)?.proposal;
  const due = saving.value?.proposal && saving.value.proposal !== own ? own : undefined;
  const asking = useSignal<Names | undefined>(undefined);
  const isTyped = Object.keys(typedNames.value).length > 0;
  async function send(names: Names, enqueue: boolean): Promise<void> {
    asking.value = undefined;
    problem.value = undefined;
    for (const part of PARTS.filter((part) => part in names)) {
      const refusal = await line.api.post(`/saving/${part}`, { name: names[part], enqueue }).then(() => "", messageOf);
      await saving.refresh();
      if (refusal) return void (problem.value = { of: stateOf(), text: plainError(refusal) });
      if (typedNames.value[part] === names[part]) typedNames.value = without(typedNames.value, part);
    }
  }
  async function start(names: Names): Promise<void> {
    await line.queue.refresh();
    if (line.queue.value?.waiting) asking.value = names;
    else await send(names, false);
  }
  const troubles = [...writing.value?.troubles ?? [], ...writing.value?.scans.map(({ error }) => error) ?? []];
  return (
    <section class="saving" aria-label="Saving" onClickCapture={singleClicks}>
      {children}
      <form onSubmit={submitting(() => isTyped && start(typedNames.value))}>
        {PARTS.map((part) => <Name key={part} part={part} />)}
        {isTyped && <button type="submit" class="primary" {...line.needsBaton()}>Set</button>}
        {isTyped && <Button onClick={() => typedNames.value = {}}>Undo</Button>}
      </form>
      <Button {...line.needsBaton("Start the next dataset")} onClick={() => start({ dataset: undefined })}>
        New dataset
      </Button>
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
      {asking.value && <When names={asking.value} onChoose={send} onClose={() => asking.value = undefined} />}
      {isTyped && saving.value && (
        <p class="warning due" role="status">
          Not set yet. Scans still go to{" "}
          {PARTS.flatMap((part) => saving.value![part] ?? []).join(" / ") || saving.value.filename}.
        </p>
      )}
      {due && line.hasBaton.value && (
        <p class="row warning due">
          This is not the proposal of your session.
          <Button onClick={() => start({ proposal: due })}>Save under {due}</Button>
        </p>
      )}
      {[
        problem.value?.of === stateOf() ? problem.value.text : undefined,
        line.connection.value === "up" ? saving.error : "",
        ...troubles,
      ].map((text, index) => <Problem key={index} text={text} />)}
    </section>
  );
}
