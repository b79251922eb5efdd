import * as fc from 'fast-check';

/** The same cases on every run. */
export const SEEDED = { seed: 20_240_229, numRuns: 500 };

// Few letters, so that patterns and paths often meet.
const LITERALS = ['a', 'b', 'ab', 'a.b', '1', 'constructor', '__proto__'];
const DYNAMIC = [
  '*',
  '{v}',
  '{v:\\d+}',
  '{v:[ab]*}',
  'a*',
  '*b',
  '?',
  'a?',
  '*.*',
  '{v}.{w}',
  'a{v}',
  '{v}.b',
  '{v:a|1}b',
];

function patternsOf(middles) {
  const segment = fc.oneof(fc.constantFrom(...LITERALS), fc.constantFrom(...DYNAMIC, ...middles));
  const ending = fc.constantFrom([], [], [], [''], ['**'], ['{*rest}']);
  return fc.tuple(fc.array(segment, { maxLength: 3 }), ending).map(([segments, end]) => {
    const named = segments.map((text, index) => text.replace(/\{([vw])/g, `{$1${index}`));
    return `/${[...named, ...end].join('/')}`;
  });
}

/** What Spring's PathPattern takes. */
export const springPattern = patternsOf([]);
/** Also with `**` in the middle. */
export const anyPattern = patternsOf(['**', '**']);

export const pathSegments = fc.array(fc.constantFrom(...LITERALS, 'a', 'b', '12', ''), { minLength: 1, maxLength: 4 });
