import { mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { SUBJECT } from "./libraries.js";

/**
 * A warm-up, and then rounds in which the entrants take turns in a rotating order, so that only one
 * is at work at any time. Gives, for each entrant, what `takeTurn(entrant, seconds)` gave in each round.
 */
export async function runRounds(workload, entrants, takeTurn, settings, onProgress) {
  for (const entrant of entrants) {
    onProgress(`warming up ${entrant.name}`);
    await takeTurn(entrant, settings.warmUp);
  }

  const profiles = settings.profile ? planProfiles(workload, entrants, settings.profile) : [];
  for (const { child } of profiles) await child.ask("startProfile");
  const results = entrants.map(() => []);
  for (let round = 0; round < settings.rounds; round++) {
    onProgress(`round ${round + 1} of ${settings.rounds}`);
    for (let turn = 0; turn < entrants.length; turn++) {
      const index = (round + turn) % entrants.length;
      results[index].push(await takeTurn(entrants[index], settings.seconds));
    }
  }
  for (const { child, file } of profiles) await child.ask("saveProfile", { file });
  return results;
}

function planProfiles(workload, entrants, folder) {
  mkdirSync(folder, { recursive: true });
  const own = entrants.filter(({ library }) => library === SUBJECT);
  return own.flatMap(({ name, children }) =>
    Object.entries(children).map(([role, child]) => {
      const stem = [workload, name, role].join(".").replaceAll(",", "").replaceAll(" ", "-");
      return { child, file: resolve(folder, `${stem}.cpuprofile`) };
    }),
  );
}
