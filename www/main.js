/** @import { ServiceProxy } from "trunkline/client" */
/** @import { Account } from "../src/demo/accounts.js" */
import { createServiceClient } from "trunkline/client";
import { ServiceError } from "trunkline/common";
import { showNote } from "./note.js";
import { find, on, showError } from "./page.js";
import { showReport } from "./report.js";
import { showTasks } from "./tasks.js";

const STATES = { connected: "Connected", reconnecting: "Reconnecting…", closed: "Disconnected" };
const connection = find("#connection", HTMLElement);
const login = find("#login", HTMLFormElement);
const name = find("#name", HTMLInputElement);
const password = find("#password", HTMLInputElement);

const client = createServiceClient("board", { url: location.origin });
/** @type {ServiceProxy<Account>} */
const account = client.getService("Account");

client.on("state", (state) => {
  connection.textContent = STATES[state];
  connection.dataset.state = state;
});
client.on("error", onError);

on(login, "submit", async () => {
  // sessionStorage belongs to one window, so that two windows can be two users.
  sessionStorage.setItem("token", await account.logIn(name.value, password.value));
  location.reload();
});
on(find("#log-out", HTMLElement), "click", async () => logOut());
start().catch(onError);

async function start() {
  await client.connect();
  const token = sessionStorage.getItem("token");
  if (!token) {
    login.hidden = false;
    return name.focus();
  }
  await client.auth(token);
  const user = await account.whoAmI();
  find("#user", HTMLElement).textContent = `${user.name} · ${user.role}`;
  showReport(client);
  await Promise.all([showTasks(client), showNote(client, user.name)]);
  find("#account", HTMLElement).hidden = find("#app", HTMLElement).hidden = false;
}

function logOut() {
  sessionStorage.removeItem("token");
  location.reload();
}

/** @param {unknown} error */
function onError(error) {
  const code = error instanceof ServiceError && error.code;
  if (code === "TOKEN_EXPIRED" || code === "INVALID_TOKEN") logOut();
  else showError(error);
}
