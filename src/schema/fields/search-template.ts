import escapeRegExp from 'lodash/escapeRegExp';

const PLACEHOLDER = /\{([^{}]+?)(\.\.\.)?\}/g;

export function templateFields(template: string): string[] {
  return [...template.matchAll(PLACEHOLDER)].map(([, field]) => field as string);
}

/** Compiles `"{firstName} {lastName...}"` into a function that splits a keyword among its fields. */
export function compileTemplate(
  template: string,
): (keyword: string) => [string, string][] | undefined {
  const fields = templateFields(template);
  // `split` yields the text before each placeholder, then its name, then its dots.
  const source = template
    .trim()
    .split(PLACEHOLDER)
    .map((part: string | undefined, i) => {
      if (i % 3 === 0) return escapeRegExp(part).replace(/\s+/g, ' ');
      return i % 3 === 1 ? '' : part ? '(.+)' : '(\\S+)';
    });
  const pattern = new RegExp(`^${source.join('')}$`);
  return (keyword) =>
    pattern
      .exec(keyword.replace(/\s+/g, ' '))
      ?.slice(1)
      .map((part, i) => [fields[i] as string, part]);
}
