// The waiting items: where each will be saved, and the means to reorder, copy, edit and remove it.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useBeamline } from "./beamline.ts";
import { duration } from "./format.ts";
import { Button } from "./parts.tsx";
import { EditDialog } from "./queue-edit.tsx";
import { isChange, Name, placeOf, submitAgain, urlOf } from "./queue-items.tsx";
import type { Item } from "./wire.ts";

/** Each row has six buttons, and thousands of those would slow the whole page. */
const ROWS_AT_FIRST = 200;
const DRAGGED = "application/x-gimlet-item";

function Actions({ stack, index, onEdit }: { stack: Item[]; index: number; onEdit(): void }): VNode {
  const line = useBeamline();
  const item = stack[index]!;
  const { uid } = item;
  const move = (uid: string, position: number): Promise<unknown> => line.api.post("/queue/move", { uid, position });
  async function copy(): Promise<void> {
    // What it has from the changes ahead of it, the copy gets from its own place.
    const named = item.depends_on.filter((uid) => !stack.some((other) => other.uid === uid && isChange(other)));
    await move(await submitAgain(line, item, named.length ? { depends_on: named } : {}), index + 1);
  }
  async function remove(): Promise<void> {
    const { length } = stack.filter(({ depends_on }) => depends_on.includes(uid));
    const question = `${
      length === 1 ? "1 item depends" : `${length} items depend`
    } on it, and will be skipped. Remove it?`;
    if (!length || confirm(question)) await line.api.call("DELETE", `/queue/${uid}`);
  }
  const action = (label: string, face: string, possible: boolean, act: () => unknown): VNode => (
    <Button
      class="quiet"
      label={label}
      disabled={!line.hasBaton.value || !possible}
      onClick={() => line.attempt(Promise.resolve(act()))}
    >
      {face}
    </Button>
  );
  // An item of another proposal has no user, and no arguments to be seen.
  const own = item.user !== "";
  return (
    <span class="actions">
      {action("Edit", "Edit", own, onEdit)}
      {action("Copy", "Copy", own && !!urlOf(line, item), copy)}
      {action("Send to the top", "⇈", index > 0, () => move(uid, 0))}
      {action("Move up", "↑", index > 0, () => move(uid, index - 1))}
      {action("Move down", "↓", index < stack.length - 1, () => move(uid, index + 1))}
      {action("Remove", "×", true, remove)}
    </span>
  );
}

export function WaitingItems({ stack }: { stack: Item[] }): VNode {
  const line = useBeamline();
  const shown = useSignal(ROWS_AT_FIRST);
  const editing = useSignal<string | undefined>(undefined);
  const dragged = useSignal<string | undefined>(undefined);
  const over = useSignal<number | undefined>(undefined);
  const from = stack.findIndex(({ uid }) => uid === dragged.value);
  const edited = stack.find(({ uid }) => uid === editing.value);

  function row(item: Item, index: number): VNode {
    const { uid, estimate, saving, warning } = item;
    const target = over.value !== index || from === index ? "" : from > index ? "drop-above" : "drop-below";
    return (
      <li
        key={uid}
        class={`item waiting ${isChange(item) ? "change" : ""} ${target}`}
        draggable={line.hasBaton.value}
        onDragStart={({ dataTransfer }) => dataTransfer!.setData(DRAGGED, dragged.value = uid)}
        onDragOver={(event) => from >= 0 && (event.preventDefault(), over.value = index)}
        onDragEnd={() => dragged.value = over.value = undefined}
        onDrop={(event) => {
          if (from < 0) return;
          event.preventDefault();
          line.attempt(line.api.post("/queue/move", { uid: dragged.value, position: index }));
        }}
      >
        <Name item={item} />
        <span class="faint time">{!!estimate && duration(estimate)}</span>
        <span class="faint place" title={saving?.filename}>{saving && `→ ${placeOf(saving)}`}</span>
        <Actions stack={stack} index={index} onEdit={() => editing.value = uid} />
        {warning && <p class="warning">{warning}</p>}
      </li>
    );
  }

  return (
    <>
      <ol aria-label="Waiting">{stack.slice(0, shown.value).map(row)}</ol>
      {stack.length > shown.value && (
        <Button onClick={() => shown.value += ROWS_AT_FIRST}>Show more of the {stack.length}</Button>
      )}
      {edited && <EditDialog key={edited.uid} item={edited} stack={stack} onClose={() => editing.value = undefined} />}
    </>
  );
}
