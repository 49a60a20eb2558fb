// Edits a waiting item in its actor's own fields.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import type { JsonSchema } from "../../base/coerce.ts";
import { type FieldMessages, messageOf } from "../../base/errors.ts";
import { Refusal } from "./api.ts";
import { type Beamline, useBeamline } from "./beamline.ts";
import { Dialog } from "./dialog.tsx";
import { Field } from "./forms/field.tsx";
import { draftOf, readDraft } from "./forms/form-values.ts";
import { useLatest } from "./latest.ts";
import { Button, Problem, submitting } from "./parts.tsx";
import { actorOf, isChange, wordsFor } from "./queue-items.tsx";
import type { FormView, Item, Values } from "./wire.ts";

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
  const refusal = useSignal<{ text?: string; errors?: FieldMessages }>({});
  const fields = Object.entries(schema.properties!);
  const ahead = stack.slice(0, stack.indexOf(item));
  const label = (other: Item): string => `${stack.indexOf(other) + 1}. ${wordsFor(line, other).join(" ").slice(0, 60)}`;
  const needed = item.depends_on.map((uid) => ahead.find((other) => other.uid === uid))
    .map((other) => other ? label(other) : "an earlier item");

  async function save(): Promise<void> {
    const { values, problems } = readDraft(schema, draft.value);
    refusal.value = { errors: problems };
    if (Object.keys(problems).length) return;
    const depends_on = after.value === "unchanged" ? undefined : after.value ? [after.value] : [];
    try {
      await line.api.call("PATCH", `/queue/${item.uid}`, { args: fields.length ? values : undefined, depends_on });
      onClose();
    } catch (error) {
      refusal.value = { text: messageOf(error), errors: error instanceof Refusal ? error.messages : undefined };
    }
  }

  const verdict = { errors: refusal.value.errors ?? {}, warnings: {}, calculated: {}, time_estimate: null };
  return (
    <form class="actor stack" onSubmit={submitting(save)}>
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
      <label class="inline">
        Depends on
        <select class="grow" value={after.value} onChange={(event) => after.value = event.currentTarget.value}>
          <option value="unchanged">{needed.join(", and ") || "Nothing"}</option>
          {needed.length > 0 && <option value="">Nothing</option>}
          {ahead.filter((other) => !isChange(other) || !item.depends_on.includes(other.uid)).slice(-200).reverse()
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
  return (
    <Dialog title={`Edit: ${wordsFor(line, props.item)[0]}`} onClose={props.onClose}>
      <Problem text={error} />
      {value ? <Fields {...props} {...value} /> : <Button onClick={props.onClose}>Cancel</Button>}
    </Dialog>
  );
}
