import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

interface DialogProps {
  title: string;
  onClose(): void;
  children: ComponentChildren;
}

/** It is not modal, since the Stop buttons must stay within reach. It takes the focus, and gives it back. */
export function Dialog({ title, onClose, children }: DialogProps): VNode {
  const box = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const before = document.activeElement as HTMLElement | null;
    box.current!.show();
    return () => before?.focus();
  }, []);
  return (
    <dialog ref={box} aria-label={title} onKeyDown={({ key }) => key === "Escape" && onClose()}>
      <h2>{title}</h2>
      {children}
    </dialog>
  );
}
