import type { GatewayRequest } from '../../core/routing/exchange.ts';
import type { CalledEndpoint } from '../access/called-endpoint.ts';
import { isForm } from '../access/form-fields.ts';
import type { Identity } from '../access/identity.ts';
import type { ParameterContract } from './contract.ts';

const JSON_TYPE = /^application\/(.+\+)?json$/;

/** A request as validation sees it. Each part is parsed once, however many contracts look at it. */
export class RequestParts {
  readonly hasBody: boolean;
  /** In lower case, without parameters. */
  readonly mediaType: string;
  readonly #request: GatewayRequest;
  readonly #called: CalledEndpoint;
  readonly #identity: Identity | undefined;
  #query: URLSearchParams | undefined;
  #json: Promise<{ value: unknown; size: number } | string> | undefined;

  constructor(request: GatewayRequest, called: CalledEndpoint, identity: Identity | undefined) {
    this.hasBody = request.body !== undefined;
    // Of several, the app might read another one. Together they are no media type at all.
    const types = request.headers.all('content-type').map((type) => type.replace(/;.*/s, '').trim());
    this.mediaType = types.join().toLowerCase();
    this.#request = request;
    this.#called = called;
    this.#identity = identity;
  }

  get isJson(): boolean {
    return JSON_TYPE.test(this.mediaType);
  }

  textsOf({ place, name, position }: ParameterContract): string[] {
    if (place === 'header') return this.#request.headers.all(name);
    if (place === 'query') return (this.#query ??= new URLSearchParams(`?${this.#request.query ?? ''}`)).getAll(name);
    const { endpoint, variables } = this.#called;
    return [variables[endpoint.gatewayPath.variableNames[position] ?? ''] ?? ''];
  }

  /** Whether the app can get a parameter that is not here: from the gateway, or from a form, as Spring does. */
  mayArriveOtherwise({ place, name }: ParameterContract): boolean {
    const inForm = place === 'query' && this.hasBody && isForm(this.#request.headers);
    return inForm || this.#identity?.supplies(place, name) === true;
  }

  /** The body's value, which is unset if it is empty, or else what is wrong with it. Rejects above the limit. */
  json(limit: number): Promise<{ value: unknown; size: number } | string> {
    return (this.#json ??= this.#readJson(limit));
  }

  async #readJson(limit: number): Promise<{ value: unknown; size: number } | string> {
    const { headers, body } = this.#request;
    if (headers.has('content-encoding')) return 'must not be compressed';
    const bytes = await body?.read(limit);
    if (!bytes?.length) return { value: undefined, size: 0 };
    const charset = /charset="?([-\w]+)/i.exec(headers.get('content-type') ?? '')?.[1];
    try {
      return { value: JSON.parse(new TextDecoder(charset).decode(bytes)), size: bytes.length };
    } catch {
      return 'is not valid JSON';
    }
  }
}
