// The dialog that adjusts one app in a day's plan. It stays open, to show the cost as it changes.

import { h } from "./dom.js";
import { count, MB, money, size, sum } from "./format.js";
import { closeButton, field, form, megabytes, showDialog } from "./forms.js";
import { appName } from "./parts.js";
import { act } from "./state.js";

export const wishOf = (plan, app) =>
  Object.entries(plan.wishes).find(([name]) => name.toLowerCase() === app?.toLowerCase())?.[1];

export function describeWish({
  daily_min_bytes: least,
  daily_max_bytes: most,
  weight,
  slots = {},
}) {
  return [
    least != null && `at least ${size(least)}`,
    most != null && `at most ${size(most)}`,
    weight != null && `weight ${weight}`,
    Object.keys(slots).length && `${count(Object.keys(slots).length, "slot")} set`,
  ]
    .filter(Boolean)
    .join(", ");
}

/** With no `app`, the user names one. */
export function editWish(plan, app) {
  const outcome = h("p.outcome", { role: "status" }, summary(plan, plan, app));
  const hint = (text) => ({ ...megabytes, placeholder: text });
  const content = [
    !app && field("App", "app", { required: true, maxlength: 128 }),
    h(
      "div.fields",
      field("At least, MB", "least", hint("unchanged")),
      field("At most, MB", "most", hint("unchanged")),
      field("Weight", "weight", hint("usually 0 to 1")),
      field("Hours", "hours", { placeholder: "e.g. 18:00-22:00" }),
    ),
    h(
      "p.note",
      "Bounds are for the whole day, or for each slot of the hours that you give. At most 0 blocks the app.",
    ),
    outcome,
  ];
  const buttons = [
    h("button.primary", "Apply"),
    h("button", { name: "undo" }, "Reset app"),
    closeButton("Done"),
  ];
  const submit = async (inputs, pressed) => {
    const named = app ?? inputs.app.value.trim();
    const wish = pressed?.name === "undo" ? { reset: true } : typed(inputs);
    outcome.textContent = summary(
      await act("plan.set", { app: named, day: plan.day, ...wish }),
      plan,
      named,
    );
    if (wish.reset)
      for (const name of ["least", "most", "weight", "hours"]) inputs[name].value = "";
  };
  showDialog(app ? ["Adjust ", appName(app)] : "Adjust an app", form(content, buttons, submit));
}

function typed({ least, most, weight, hours }) {
  const bytes = (input) => (input.value ? Math.round(input.valueAsNumber * MB) : null);
  const bounds = hours.value.trim()
    ? { hours: hours.value.trim(), lower_bytes: bytes(least), upper_bytes: bytes(most) }
    : { daily_min_bytes: bytes(least), daily_max_bytes: bytes(most) };
  return { ...bounds, weight: weight.value ? weight.valueAsNumber : null };
}

function summary(plan, before, app) {
  const own = plan.apps.find(({ name }) => name.toLowerCase() === app?.toLowerCase());
  const gets = own ? `This app gets ${size(own.bytes)}. ` : "";
  if (!plan.can_confirm)
    return `${gets}The plan allows ${size(sum(plan.apps.map(({ bytes }) => bytes)))} in all.`;
  const was =
    Math.abs(plan.cost - before.cost) > 1e-9
      ? `, where it cost ${money(before.cost, plan.currency)}`
      : "";
  return `${gets}The plan costs ${money(plan.cost, plan.currency)}${was}.`;
}
