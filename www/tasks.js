/** @import { ServiceClient } from "trunkline/client" */
/** @import { DbContextInstance } from "trunkline/orm" */
/** @import { Task } from "./shared.js" */
/** @typedef {ReturnType<DbContextInstance<typeof Board>["task"]>} Tasks */
import { createOrmClientConnector } from "trunkline/client";
import { expr } from "trunkline/orm";
import { find, on } from "./page.js";
import { Board, TasksChanged } from "./shared.js";

const title = find("#title", HTMLInputElement);
const template = find("#card", HTMLTemplateElement).content;

/** @param {ServiceClient} client */
export async function showTasks(client) {
  const orm = createOrmClientConnector(client);
  const board = { dbContextDef: Board, connOpt: { configName: "board" } };
  /** @type {<T>(work: (tasks: Tasks) => Promise<T>) => Promise<T>} */
  const query = (work) => orm.connectWithoutTransaction(board, (db) => work(db.task()));
  /** Cards outlive a redraw, and so do their focus and their uploads. */
  const cards = /** @type {Map<number, HTMLElement>} */ (new Map());

  on(find("#new-task", HTMLElement), "submit", async () => {
    const task = { title: title.value.trim() };
    title.value = "";
    await query((tasks) => tasks.insert([task])).catch((error) => {
      title.value ||= task.title;
      throw error;
    });
  });
  await client.addListener(TasksChanged, null, redraw, { onGap: redraw });
  await redraw();

  async function redraw() {
    const rows = await query((tasks) => tasks.orderBy((task) => task.id).execute());
    const focused = /** @type {HTMLElement} */ (document.activeElement);
    for (const [id, card] of cards) {
      if (rows.some((task) => task.id === id)) continue;
      card.remove();
      cards.delete(id);
    }
    const counts = [...document.querySelectorAll("[data-status]")].map((list) => {
      const own = rows.filter((task) => task.status === list.getAttribute("data-status"));
      own.forEach((task, index) => {
        const card = cards.get(task.id) ?? createCard(task.id);
        fillCard(card, task);
        if (list.children[index] !== card) list.insertBefore(card, list.children[index] ?? null);
      });
      return `${list.ariaLabel}: ${own.length}`;
    });
    if (document.activeElement !== focused) (focused.isConnected ? focused : title).focus();
    find("#news", HTMLElement).textContent = counts.join(", ");
  }

  /** @param {number} id */
  function createCard(id) {
    const card = find("li", HTMLElement, document.importNode(template, true));
    const status = find("select", HTMLSelectElement, card);
    const picker = find("input", HTMLInputElement, card);
    const progress = find("progress", HTMLProgressElement, card);
    /** @type {(tasks: Tasks) => Tasks} */
    const only = (tasks) => tasks.where((task) => [expr.eq(task.id, id)]);
    /** @param {typeof Task.$inferUpdate} changes */
    const update = (changes) => query((tasks) => only(tasks).update(() => changes));

    on(status, "change", () =>
      update({ status: status.value }).catch((error) => {
        status.value = card.parentElement?.dataset.status ?? "";
        throw error;
      }),
    );
    on(find(".delete", HTMLElement, card), "click", () => query((tasks) => only(tasks).delete()));
    on(find(".attach", HTMLElement, card), "click", async () => picker.click());
    on(picker, "change", async () => {
      Object.assign(progress, { hidden: false, value: 0 });
      try {
        const [file] = await client.uploadFile([...(picker.files ?? [])], {
          onProgress: (sent) => (progress.value = sent.completedSize / (sent.totalSize || 1)),
        });
        if (file) await update({ fileName: file.filename, filePath: file.path });
      } finally {
        progress.hidden = true;
        picker.value = "";
      }
    });
    cards.set(id, card);
    return card;
  }
}

/**
 * Users' text goes into `textContent` and plain properties, never into HTML.
 * @param {HTMLElement} card
 * @param {typeof Task.$inferColumns} task
 */
function fillCard(card, { title, author, status, fileName = "", filePath }) {
  find("[role=group]", HTMLElement, card).ariaLabel = title;
  find("h3", HTMLElement, card).textContent = title;
  find("p", HTMLElement, card).textContent = `Added by ${author}`;
  find("select", HTMLSelectElement, card).value = status;
  const link = { textContent: fileName, download: fileName, href: filePath, hidden: !filePath };
  Object.assign(find("a", HTMLAnchorElement, card), link);
}
