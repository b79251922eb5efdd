import { compareText } from '../../crds/resource.ts';
import type { Position } from '../manifests/problem.ts';

export interface Finding {
  position: Position | undefined;
  message: string;
}

interface Located {
  position: Position;
}

/** What the user has to know about an import. No message may hold a credential. */
export class Report {
  /** Each is something that was not carried over, with what to do about it. */
  readonly problems: Finding[] = [];
  readonly notes: Finding[] = [];

  problem(where: Located | undefined, message: string): void {
    add(this.problems, { position: where?.position, message });
  }

  note(where: Located | undefined, message: string): void {
    add(this.notes, { position: where?.position, message });
  }

  /** The first and last paragraph, with the findings between them. */
  describe(opening: string, closing: string): string {
    const paragraphs = [opening, section('Needs attention', this.problems), section('Notes', this.notes), closing];
    return paragraphs.filter(Boolean).join('\n\n');
  }
}

export function sentence(text: string): string {
  return /[.?]$/.test(text) ? text : `${text}.`;
}

function add(findings: Finding[], finding: Finding): void {
  const same = ({ position, message }: Finding): boolean =>
    message === finding.message && position === finding.position;
  if (!findings.some(same)) findings.push(finding);
}

function section(title: string, findings: readonly Finding[]): string {
  const lines = findings
    .toSorted(
      ({ position: a }, { position: b }) =>
        compareText(a?.file ?? '', b?.file ?? '') || (a?.line ?? 0) - (b?.line ?? 0),
    )
    .map(({ position, message }) => `  ${position ? `${position.file}:${position.line}: ` : ''}${message}`);
  return lines.length > 0 ? [`${title}:`, ...lines].join('\n') : '';
}
