// Forms are built once and left alone by live updates, so that nothing typed is lost.

import { h } from "./dom.js";
import { printable } from "./format.js";

export const field = (label, name, attributes) =>
  h(
    "label.field",
    h("span", label),
    h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes }),
  );

export const megabytes = { type: "number", min: 0, step: "any", inputmode: "decimal" };

/** If `submit(inputs, pressedButton)` throws, its message is shown and the form stays as it is. */
export function form(content, buttons, submit) {
  const complaint = h("p.complaint", { role: "alert" });
  const onsubmit = async (event) => {
    event.preventDefault();
    if (element.hasAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    complaint.textContent = "";
    try {
      await submit(element.elements, event.submitter);
    } catch (error) {
      complaint.textContent = printable(error.message);
    }
    element.removeAttribute("aria-busy");
  };
  const element = h("form", { onsubmit }, content, complaint, h("div.buttons", buttons));
  return element;
}

const dialog = document.getElementById("dialog");

export const closeDialog = () => dialog.close();
export const closeButton = (text) => h("button", { type: "button", onclick: closeDialog }, text);

export function showDialog(title, content) {
  dialog.replaceChildren(h("h2", { id: "dialog-title" }, title), content);
  dialog.showModal();
}
