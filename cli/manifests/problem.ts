import { describeFaults, type Fault } from '../../crds/faults.ts';

export interface Position {
  file: string;
  line: number;
  column: number;
}

export interface Problem extends Fault {
  position: Position;
}

/** `file:line:column: field: message`, which editors and terminals turn into a link. */
export function describeProblem(problem: Problem): string {
  const { file, line, column } = problem.position;
  return `${file}:${line}:${column}: ${describeFaults([problem])}`;
}
