# A pod for each camera. The pod camera-K reads its URI from the key camera-K of the Secret
# `cameras`, and writes segments to a volume of its own.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: camera
spec:
  replicas: 2
  serviceName: camera
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: tbd-camera}
  template:
    metadata:
      labels: {app: tbd-camera}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 65534, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: track
          image: tbdtrack:0.1.0
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          workingDir: /recordings
          command: ["sh", "-c", 'exec tbd track "@/cameras/$HOSTNAME" "$@"', "sh"]
          args: ["--output", "segment.mkv", "--trajectory", "segment.jsonl", "--segment", "5:00", "--max-size", "190G"]
          env:
            # Probes and Prometheus come to the pod's own address.
            - {name: TBD_METRICS, value: "0.0.0.0:9464"}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /health, port: metrics}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /health, port: metrics}
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /health, port: metrics}
          resources:
            requests: {cpu: "2", memory: 1Gi}
          volumeMounts:
            - {name: cameras, mountPath: /cameras, readOnly: true}
            - {name: recordings, mountPath: /recordings}
      volumes:
        - name: cameras
          secret: {secretName: cameras}
  volumeClaimTemplates:
    - metadata:
        name: recordings
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 200Gi}
