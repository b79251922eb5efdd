import { z } from 'zod';

const SIZE = /^([1-9][0-9]*)(B|Ki|KiB|KB|Mi|MiB|MB|Gi|GiB|GB)$/;
const error = 'must be a size such as 512B, 32KiB or 10MiB';

export const size = z.string({ error }).regex(SIZE, { error });

/** Reads a size that the schema has accepted. KB, MB and GB are powers of 1024, as in Spring. */
export function toBytes(text: string): number {
  const [, amount, unit = 'B'] = SIZE.exec(text) ?? [];
  return Number(amount) * 1024 ** 'BKMG'.indexOf(unit.charAt(0));
}
