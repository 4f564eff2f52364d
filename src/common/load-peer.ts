/** Loads an optional peer, as in `loadPeer("pg", () => import("pg"))`. */
export async function loadPeer<T>(
  name: string,
  load: () => Promise<T>,
  need = "This database needs a driver",
): Promise<T> {
  try {
    return await load();
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== "ERR_MODULE_NOT_FOUND" || !message.includes(`'${name.replace(/@[\d.]+$/, "")}'`))
      throw error;
    const advice = `${need} that is not installed. Run: npm install ${name}`;
    throw new Error(advice, { cause: error });
  }
}
