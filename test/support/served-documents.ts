import SwaggerParser from '@apidevtools/swagger-parser';
import { expect } from 'chai';

export const operationsIn = ({ paths }) =>
  Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({ method: method.toUpperCase(), path, ...operation })),
  );

/** The official schema, and the rules of the specification that a schema cannot express. */
export async function expectValid(document) {
  expect(document.openapi).to.equal('3.1.0');
  await SwaggerParser.validate(structuredClone(document), { resolve: { external: false } });
  const operations = operationsIn(document);
  const expectDistinct = (values) => expect(values).to.have.length(new Set(values).size);
  expectDistinct(operations.flatMap(({ operationId }) => operationId ?? []));
  expectDistinct(Object.keys(document.paths).map((path) => path.replace(/\{.*?\}/g, '{}')));
  for (const { path, parameters = [] } of operations) {
    const declared = parameters.filter((one) => one.in === 'path').map(({ name }) => name);
    expect(declared, path).to.have.members(path.match(/(?<=\{)[^}]*/g) ?? []);
    expectDistinct(parameters.map((one) => `${one.in} ${one.name}`));
  }
}
