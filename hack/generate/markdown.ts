export function table(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [header, header.map(() => '---'), ...rows].map(line).join('\n');
}

export function generatedPage(source: string, body: string): string {
  return `<!-- Generated from ${source} by \`make generate\`. -->\n\n${body}\n`;
}
