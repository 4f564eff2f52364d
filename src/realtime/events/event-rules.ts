export interface EventRules<TInfo = unknown, TData = unknown> {
  listen?: TInfo | TData;
}
