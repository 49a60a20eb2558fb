// What a running actor asks. It stands above every view.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import type { JsonSchema } from "../../base/coerce.ts";
import { messageOf } from "../../base/errors.ts";
import { Refusal } from "./api.ts";
import { type Beamline, useBeamline } from "./beamline.ts";
import { clock } from "./format.ts";
import { Field } from "./forms/field.tsx";
import { draftOf, readDraft } from "./forms/form-values.ts";
import { Button, submitting } from "./parts.tsx";
import type { Item } from "./wire.ts";

export function runningItems({ queue }: Beamline): Item[] {
  const { current, beside = [], tasks = [] } = queue.value ?? {};
  return [...current ? [current] : [], ...beside, ...tasks];
}

function Question({ item: { uid, name, question } }: { item: Item }): VNode {
  const line = useBeamline();
  const { id, text, deadline } = question!;
  const schema = question!.schema && { title: "Answer", ...question!.schema as JsonSchema };
  const draft = useSignal(schema && draftOf(schema));
  const errors = useSignal<Record<string, string[]>>({});
  async function answer(value: unknown): Promise<void> {
    await line.api.post(`/queue/${uid}/answer`, { id, value }).catch((error) =>
      errors.value = error instanceof Refusal && error.messages || { value: [messageOf(error)] }
    );
  }
  function submit(): unknown {
    const form = { type: "object", properties: { value: schema! }, required: ["value"] };
    const { values, problems } = readDraft(form, { value: draft.value });
    errors.value = problems;
    return Object.keys(problems).length || answer(values.value ?? null);
  }
  const verdict = { errors: errors.value, warnings: {}, calculated: {}, time_estimate: null };
  return (
    <form class="banner warn question" aria-label="Question" onSubmit={submitting(submit)}>
      <span role="alert">
        <b>{name} asks:</b> {text} {deadline && <span class="faint">It waits until {clock(deadline)}.</span>}
      </span>
      {schema
        ? (
          <>
            <Field
              path="value"
              schema={schema}
              draft={draft.value}
              verdict={verdict}
              onEdit={(value) => draft.value = value}
            />
            <button type="submit" class="primary" {...line.needsBaton()}>Answer</button>
          </>
        )
        : (
          <>
            <Button class="primary" {...line.needsBaton()} onClick={() => answer(true)}>Yes</Button>
            <Button {...line.needsBaton()} onClick={() => answer(false)}>No</Button>
            {errors.value.value}
          </>
        )}
    </form>
  );
}

export function Questions(): VNode {
  const asking = runningItems(useBeamline()).filter(({ question }) => question);
  return <>{asking.map((item) => <Question key={item.question!.id} item={item} />)}</>;
}
