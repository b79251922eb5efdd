apiVersion: v2
name: dynamic-gateway
description: An API gateway that turns the apps in Eureka into routes, one per OpenAPI operation
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.29.0-0'
keywords: [gateway, eureka, openapi, spring]
annotations:
  artifacthub.io/license: Apache-2.0
