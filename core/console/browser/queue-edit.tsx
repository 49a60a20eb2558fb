// Edits a waiting item in its actor's own fields.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { JsonSchema } from "../../base/coerce.ts";
import { type FieldMessages } from "../../base/errors.ts";
import type { Refusal } from "./api.ts";
import { type Beamline, useBeamline } from "./beamline.ts";
import { Dialog } from "./dialog.tsx";
import { plainError } from "./format.ts";
import { Field, refusalInWords } from "./forms/field.tsx";
import { draftOf, readDraft } from "./forms/form-values.ts";
import { useLatest } from "./latest.ts";
import { Button, Problem, submitting } from "./parts.tsx";
import { actorOf, isChange, wordsFor } from "./queue-items.tsx";
import type { FormView, Item, Values } from "./wire.ts";

/** Well within the time for which the agent keeps an item from starting. */
const RENEW_MS = 20_000;

const TEXT = { type: "string" };
const BUILT_IN_FIELDS: Record<string, Record<string, JsonSchema>> = {
  sleep: { time: { type: "number", unit: "s" } },
  proposal: { name: TEXT },
  sample: { name: TEXT, description: TEXT },
  collection: { name: TEXT, sample: TEXT, description: TEXT },
  dataset: { name: TEXT, description: TEXT },
};

interface Editable {
  schema: JsonSchema;
  args: Values;
}

interface EditProps {
  item: Item;
  stack: Item[];
  onClose(): void;
}

/** Keeps the item from starting while the dialog is open. Gives why it does not, if that is so. */
function useHold(uid: string): string | undefined {
  const line = useBeamline();
  const problem = useSignal<string | undefined>(undefined);
  useEffect(() => {
    const send = (editing: boolean): Promise<unknown> => line.api.call("PUT", `/queue/${uid}/editing`, { editing });
    let sent: Promise<unknown>;
    const renew = (): unknown =>
      sent = send(true).then(
        () => problem.value = undefined,
        ({ message }: Refusal) => problem.value = plainError(message),
      );
    renew();
    const timer = setInterval(renew, RENEW_MS);
    return () => {
      clearInterval(timer);
      // If this fails, the item has gone, or the hold lapses by itself.
      sent.then(() => send(false)).catch(() => {});
    };
  }, [uid]);
  return problem.value;
}

/** An actor without a route has no form to fill, and only what it depends on can be changed. */
async function editableOf(line: Beamline, item: Item): Promise<Editable> {
  const { args } = await line.api.get<Item>(`/queue/${item.uid}`);
  const actor = actorOf(line, item);
  if (!actor?.url) {
    const properties = item.component === "queue" ? BUILT_IN_FIELDS[item.name] : undefined;
    return { args, schema: { type: "object", properties: properties ?? {} } };
  }
  const view = await line.api.get<FormView | { exception: string }>(`/schema/${actor.schema}`);
  if ("exception" in view) throw new Error(view.exception);
  const schema = view.definitions[actor.schema]!;
  const own = Object.entries(schema.properties!)
    .filter(([key, { readOnly }]) => !readOnly && key !== "sampleid" && key !== "enqueue");
  return { args, schema: { ...schema, properties: Object.fromEntries(own) } };
}

function Fields({ item, stack, onClose, schema, args }: EditProps & Editable): VNode {
  const line = useBeamline();
  const draft = useSignal(draftOf(schema, args) as Values);
  const after = useSignal("unchanged");
  const sample = useSignal<string | undefined>(undefined);
  const { saving } = stack.find(({ uid }) => uid === item.uid) ?? item;
  const refusal = useSignal<{ text?: string; errors?: FieldMessages }>({});
  const fields = Object.entries(schema.properties!);
  const ahead = stack.slice(0, Math.max(0, stack.findIndex(({ uid }) => uid === item.uid)));
  const label = (other: Item): string => `${stack.indexOf(other) + 1}. ${wordsFor(line, other).join(" ").slice(0, 60)}`;
  const needed = item.depends_on.map((uid) => ahead.find((other) => other.uid === uid))
    .map((other) => other ? label(other) : "an earlier item");

  async function save(): Promise<void> {
    const { values, problems } = readDraft(schema, draft.value);
    refusal.value = { errors: problems };
    if (Object.keys(problems).length) return;
    const depends_on = after.value === "unchanged" ? undefined : after.value ? [after.value] : [];
    try {
      await line.api.call("PATCH", `/queue/${item.uid}`, {
        args: fields.length ? values : undefined,
        depends_on,
        sample: sample.value?.trim() || undefined,
      });
      onClose();
    } catch (error) {
      refusal.value = { text: refusalInWords(error as Refusal, schema), errors: (error as Refusal).messages };
    }
  }

  const verdict = { errors: refusal.value.errors ?? {}, warnings: {}, calculated: {}, time_estimate: null };
  return (
    <form class="actor stack" onSubmit={submitting(save)} onInput={() => refusal.value = {}}>
      <div class="fields listed scrolling">
        {fields.map(([key, field]) => (
          <Field
            key={key}
            path={key}
            schema={field}
            draft={draft.value[key]}
            verdict={verdict}
            onEdit={(value) => draft.value = { ...draft.value, [key]: value }}
          />
        ))}
      </div>
      {item.component !== "queue" && line.saving.value?.sample && (
        <label class="inline">
          Save under the sample
          <input
            class="grow"
            list="samples"
            value={sample.value ?? saving?.sample ?? ""}
            onInput={(event) => sample.value = event.currentTarget.value}
          />
        </label>
      )}
      <label class="inline">
        Depends on
        <select class="grow" value={after.value} onChange={(event) => after.value = event.currentTarget.value}>
          <option value="unchanged">{needed.join(", and ") || "Nothing"}</option>
          {needed.length > 0 && <option value="">Nothing</option>}
          {ahead.filter((other) => !isChange(other) || !item.depends_on.includes(other.uid)).reverse()
            .map((other) => <option key={other.uid} value={other.uid}>{label(other)}</option>)}
        </select>
      </label>
      <Problem text={refusal.value.text} />
      <div class="row">
        <button type="submit" class="primary" {...line.needsBaton()}>Save changes</button>
        <Button class="end" onClick={onClose}>Cancel</Button>
      </div>
    </form>
  );
}

export function EditDialog(props: EditProps): VNode {
  const line = useBeamline();
  const { value, error } = useLatest(() => editableOf(line, props.item), props.item.uid);
  const unheld = useHold(props.item.uid);
  return (
    <Dialog title={`Edit: ${wordsFor(line, props.item)[0]}`} onClose={props.onClose}>
      <Problem text={error ?? unheld} />
      {value ? <Fields {...props} {...value} /> : <Button onClick={props.onClose}>Cancel</Button>}
    </Dialog>
  );
}
