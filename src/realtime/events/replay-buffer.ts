export interface ReplayOptions {
  maxEvents?: number;
}
