/** A request that the gateway answers itself, with a problem document. */
export class GatewayError extends Error {
  readonly status: number;
  /** A stable word for logs and for filters to branch on. */
  readonly code: string;
  readonly headers: Readonly<Record<string, string>>;
  /** Further members of the problem document. */
  readonly members: Readonly<Record<string, unknown>>;

  constructor(status: number, code: string, detail: string, options: GatewayErrorOptions = {}) {
    super(detail, options);
    this.status = status;
    this.code = code;
    this.headers = options.headers ?? {};
    this.members = options.members ?? {};
  }
}

interface GatewayErrorOptions extends ErrorOptions {
  headers?: Record<string, string>;
  members?: Record<string, unknown>;
}

export function unavailable(status: 502 | 503 | 504, code: string, target: string, cause?: unknown): GatewayError {
  return new GatewayError(status, code, `${target} is currently unavailable`, { cause });
}

export function notFound(): GatewayError {
  return new GatewayError(404, 'no_route', 'No route matches this request');
}
