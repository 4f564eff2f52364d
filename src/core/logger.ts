type Log = (fields: object, message: string) => void;

/** The part of pino's interface that code which knows no Fastify relies on. */
export interface Logger {
  debug: Log;
  warn: Log;
  error: Log;
}
