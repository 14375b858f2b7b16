let previous = "";

document.addEventListener("keydown", (event) => {
  const { key, ctrlKey, metaKey, altKey, target } = event;
  if (ctrlKey || metaKey || altKey || (target as Element).closest("input, textarea, select, dialog")) return;
  const keys = previous === "g" ? `g ${key}` : key;
  previous = key;
  const control = document.querySelector<HTMLElement>(`[data-keys="${CSS.escape(keys)}"]`);
  if (!control) return;
  event.preventDefault();
  control.focus();
  control.click();
});
