// The roles that the token has. A part of the page that the token does not allow says so.

import { get } from "./api.js";
import { $, element } from "./dom.js";

let roles = [];

export const may = (role) => roles.includes(role);

/** Waits for as long as the gateway is away, or the token is wrong. */
export async function learnRoles() {
  while (!roles.length) {
    ({ roles } = await get("console/me").catch(async (error) => {
      $("trouble").textContent = error.message;
      await new Promise((resume) => error.code === "unauthorized" || setTimeout(resume, 1000));
      return { roles: [] };
    }));
  }
  for (const part of document.querySelectorAll("[data-needs]")) {
    if (may(part.dataset.needs)) continue;
    for (const child of part.children) child.classList.add("denied");
    part.append(element("p", { className: "note" }, `${part.dataset.for ?? "This panel"} needs a token with the role ${part.dataset.needs}.`));
  }
  $("no-map").hidden = may("route");
  for (const id of ["search", "layers", "legend"]) $(id).hidden = !may("route");
  $("save-button").disabled = !may("dispatch");
}
