import type { Catalog } from './catalog.ts';
import { prefixPath, rewritePath, setPath, stripPrefix } from './filters/path.ts';
import { method } from './predicates/method.ts';
import { path } from './predicates/path.ts';

export const builtInCatalog: Catalog = {
  predicates: [path, method],
  filters: [prefixPath, rewritePath, setPath, stripPrefix],
  globalFilters: [],
};
