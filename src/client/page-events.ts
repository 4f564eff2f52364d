/** Tells of the moments when a connection is worth another try. Gives the undo. Node has none. */
export function watchPage(onOnline: () => void, onVisible: () => void): () => void {
  const { document } = globalThis as Partial<typeof globalThis>;
  const onVisibility = (): void => {
    if (document?.visibilityState === "visible") onVisible();
  };
  globalThis.addEventListener?.("online", onOnline);
  document?.addEventListener("visibilitychange", onVisibility);
  return () => {
    globalThis.removeEventListener?.("online", onOnline);
    document?.removeEventListener("visibilitychange", onVisibility);
  };
}
