# Joins the ranges once the Job tbd-archive is complete. It fails if a part is missing.
apiVersion: batch/v1
kind: Job
metadata:
  name: tbd-archive-join
spec:
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 65534, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: join
          image: tbdtrack:0.1.0
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          workingDir: /archive
          command: ["sh", "-c", "exec tbd join $(seq -f match.part-%g.jsonl 0 7) --trajectory match.jsonl"]
          volumeMounts:
            - {name: archive, mountPath: /archive}
      volumes:
        - name: archive
          persistentVolumeClaim: {claimName: archive}
